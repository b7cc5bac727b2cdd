//! All the users of a server, and the two ways of writing them down: `user` lines in the
//! configuration, and an ACL file.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::password::PasswordHash;
use crate::user::User;

/// The user that a new connection is. It always exists.
pub const DEFAULT_USER: &[u8] = b"default";

/// The most faults of a file that are reported.
const MAX_REPORTED: usize = 32;

/// The options that shape users where no rule does.
#[derive(Clone, Copy, Default)]
pub struct Defaults<'a> {
    /// `requirepass`: the default user's password, unless that user is declared.
    pub password: &'a [u8],
    /// `acl-pubsub-default`: whether new users and selectors start with every channel.
    pub all_channels: bool,
}

impl Defaults<'_> {
    fn default_user(self) -> User {
        User::almighty(DEFAULT_USER).with_only_password(self.password)
    }

    fn declare(self, name: &[u8], rules: &[&[u8]]) -> Result<User, String> {
        if !User::is_valid_name(name) {
            return Err("Usernames can't contain spaces or null characters".into());
        }
        let user = User::new(name, self.all_channels);
        user.with_rules(rules, self.all_channels).map_err(|error| error.discreet())
    }

    fn declare_from(self, words: &[Vec<u8>]) -> Result<User, DeclarationError> {
        let words: Vec<&[u8]> = words.iter().map(Vec::as_slice).collect();
        let (name, rules) =
            (words.first().copied().unwrap_or_default(), words.get(1..).unwrap_or_default());
        self.declare(name, rules).map_err(|cause| DeclarationError::new(name, cause))
    }
}

/// A `user` line of the configuration is wrong.
#[derive(Debug, thiserror::Error)]
#[error("Error in user declaration '{name}': {cause}")]
pub struct DeclarationError {
    name: String,
    cause: String,
}

impl DeclarationError {
    fn new(name: &[u8], cause: impl Into<String>) -> Self {
        Self { name: name.escape_ascii().to_string(), cause: cause.into() }
    }
}

/// The users by name.
#[derive(Debug)]
pub struct Users {
    by_name: BTreeMap<Vec<u8>, Rc<User>>,
    default: Rc<User>,
}

impl Users {
    /// Only the default user, who may do everything.
    pub fn new(defaults: Defaults) -> Self {
        Self::around(BTreeMap::new(), defaults)
    }

    fn around(mut by_name: BTreeMap<Vec<u8>, Rc<User>>, defaults: Defaults) -> Self {
        let default = by_name.entry(DEFAULT_USER.into());
        Self { default: default.or_insert_with(|| defaults.default_user().into()).clone(), by_name }
    }

    /// The users of `user` lines, each a name and its rules.
    pub fn from_declarations(
        lines: &[Vec<Vec<u8>>],
        defaults: Defaults,
    ) -> Result<Self, DeclarationError> {
        let mut by_name = BTreeMap::new();
        for words in lines {
            let user = defaults.declare_from(words)?;
            if let Some(earlier) = by_name.insert(user.name().to_vec(), Rc::new(user)) {
                let cause = "Duplicate user found. A user can only be defined once in config files";
                return Err(DeclarationError::new(earlier.name(), cause));
            }
        }
        Ok(Self::around(by_name, defaults))
    }

    /// `user` lines that give these users. Those of `old` that are still right stay as they are.
    /// The default user gets none while `requirepass` says all there is to say, since a line would
    /// override a later edit of that option.
    pub fn declarations(&self, old: &[Vec<Vec<u8>>], defaults: Defaults) -> Vec<Vec<Vec<u8>>> {
        let (mut unwritten, mut lines) = (self.by_name.clone(), Vec::new());
        for words in old {
            let Some(user) = words.first().and_then(|name| unwritten.remove(name)) else {
                continue;
            };
            let is_right = defaults.declare_from(words).is_ok_and(|declared| declared == *user);
            lines.push(if is_right { words.clone() } else { user.declaration() });
        }
        let implied = defaults.default_user();
        lines.extend(
            unwritten.values().filter(|user| ***user != implied).map(|user| user.declaration()),
        );
        lines
    }

    /// The users of the ACL file called `file`, or a sentence on each line that is wrong.
    pub fn from_file<'a>(
        file: &str,
        lines: impl Iterator<Item = &'a [u8]>,
        defaults: Defaults,
    ) -> Result<Self, String> {
        let (mut by_name, mut faults) = (BTreeMap::new(), Vec::new());
        for (line, number) in lines.zip(1u64..) {
            match words_of(line)[..] {
                [] | [[b'#', ..], ..] => {}
                [keyword, name, ref rules @ ..] if keyword.eq_ignore_ascii_case(b"user") => {
                    match defaults.declare(name, rules) {
                        Ok(_) if by_name.contains_key(name) => faults.push(format!(
                            "{file}:{number}: Duplicate user '{}' found.",
                            name.escape_ascii()
                        )),
                        Ok(user) => _ = by_name.insert(name.to_vec(), Rc::new(user)),
                        Err(cause) => faults.push(format!("{file}:{number}: {cause}.")),
                    }
                }
                _ => faults.push(format!(
                    "{file}:{number} should start with user keyword followed by the username."
                )),
            }
            if faults.len() == MAX_REPORTED {
                break;
            }
        }
        if faults.is_empty() { Ok(Self::around(by_name, defaults)) } else { Err(faults.join(" ")) }
    }

    /// The contents of an ACL file that gives these users.
    pub fn to_file(&self) -> Vec<u8> {
        self.iter().flat_map(|user| user.line().into_iter().chain(*b"\n")).collect()
    }

    /// The user with this name.
    pub fn get(&self, name: &[u8]) -> Option<&Rc<User>> {
        self.by_name.get(name)
    }

    /// The user that a new connection is.
    #[inline]
    pub fn default_user(&self) -> &Rc<User> {
        &self.default
    }

    /// In the order of their names.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Rc<User>> {
        self.by_name.values()
    }

    /// The user that these credentials are good for. The password is hashed even if there is no
    /// such user, so that the time taken gives no names away.
    pub fn authenticate(&self, name: &[u8], password: &[u8]) -> Option<&Rc<User>> {
        let hash = PasswordHash::of(password);
        self.get(name).filter(|user| user.accepts(&hash))
    }

    /// Adds a user, or replaces the one of that name.
    pub fn insert(&mut self, user: User) {
        let user = Rc::new(user);
        if user.name() == DEFAULT_USER {
            self.default = user.clone();
        }
        self.by_name.insert(user.name().to_vec(), user);
    }

    /// Removes a user other than the default, and tells whether there was one.
    pub fn remove(&mut self, name: &[u8]) -> bool {
        name != DEFAULT_USER && self.by_name.remove(name).is_some()
    }
}

/// An ACL file knows no quotes. The user with the empty name is written with nothing between two
/// spaces, and told from mere alignment by the `on` or `off` that follows.
fn words_of(line: &[u8]) -> Vec<&[u8]> {
    let mut words: Vec<_> =
        line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    if line.starts_with(b"user  on ") || line.starts_with(b"user  off ") {
        words.insert(1, b"");
    }
    words
}
