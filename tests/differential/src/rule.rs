//! How one command is generated and judged.

use rand::RngExt;
use rand::rngs::SmallRng;

use crate::judges::{self, Judge};
use crate::pair::Pair;
use crate::template::Template;
use crate::{Request, vocabulary};

/// Tells whether Redis specifies what a request does to the data as it now is.
pub type Precondition = fn(&mut Pair, &Request) -> bool;

/// One line of a family.
pub struct Rule {
    /// The template as written.
    pub text: &'static str,
    /// How often it is chosen, against the other rules.
    pub weight: u32,
    /// Compares the replies, unless one is an error.
    pub judge: Judge,
    /// Requests that fail this are not sent.
    pub precondition: Precondition,
    template: Template,
}

/// A rule of ordinary weight whose replies must be equal.
pub fn rule(text: &'static str) -> Rule {
    let template = Template::parse(text);
    Rule { text, weight: 10, judge: judges::equal, precondition: |_, _| true, template }
}

impl Rule {
    /// For commands that build up the data that others need.
    pub fn often(self) -> Self {
        Self { weight: 40, ..self }
    }

    /// For commands that destroy much, or do little.
    pub fn seldom(self) -> Self {
        Self { weight: 1, ..self }
    }

    pub fn judge(self, judge: Judge) -> Self {
        Self { judge, ..self }
    }

    pub fn only_if(self, precondition: Precondition) -> Self {
        Self { precondition, ..self }
    }

    /// A request from the template; now and then cut short, or with a word that does not belong.
    pub fn generate(&self, rng: &mut SmallRng) -> Request {
        let mut request = self.template.generate(rng);
        let (at, junk) = (rng.random_range(1..=request.len()), vocabulary::named("junk")(rng));
        match rng.random_range(0..40) {
            0 => request.truncate(at),
            1 => request.insert(at, junk),
            2 if at < request.len() => request[at] = junk,
            3 => request.push(junk),
            _ => {}
        }
        request
    }
}
