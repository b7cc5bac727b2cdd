//! Rewrites a script so that each statement first reports to the debugger.
//!
//! A probe hands over the variables in scope, which otherwise only Lua's `debug` library could
//! read, and that library is not memory-safe. No line break is added, so positions stay as they are.
//! The source has compiled: this only skims its grammar, and nests no deeper than Lua allows.

use super::tokens::{self, Token};

/// The global table whose functions the probes call.
pub(crate) const LIBRARY: &str = "__debugger";
/// A longer name is left out, since it would be repeated in every probe.
const MAX_NAME: usize = 64;

/// The place before one statement.
pub(super) struct Probe {
    pub line: usize,
    /// The variables that it hands over, those of enclosing functions first, separated by commas.
    pub names: String,
    /// How many of them belong to enclosing functions.
    pub outer: usize,
}

/// Returns the rewritten source and its probes, each with at most `max_names` innermost variables.
pub(super) fn insert(source: &[u8], max_names: usize) -> (Vec<u8>, Vec<Probe>) {
    let tokens = tokens::split(source);
    let mut walk =
        Walk { rest: &tokens, scope: Vec::new(), own_from: 0, max_names, probes: Vec::new() };
    walk.block();
    let (mut code, mut copied) = (Vec::new(), 0);
    for (id, (offset, Probe { names, .. })) in walk.probes.iter().enumerate() {
        code.extend(&source[std::mem::replace(&mut copied, *offset)..*offset]);
        code.extend(format!(" if {LIBRARY}.reach({id}) then {LIBRARY}.stop({names}) end;").bytes());
    }
    code.extend(&source[copied..]);
    (code, walk.probes.into_iter().map(|(_, probe)| probe).collect())
}

struct Walk<'a> {
    rest: &'a [Token<'a>],
    scope: Vec<&'a [u8]>,
    /// Where in `scope` the variables of the innermost function begin.
    own_from: usize,
    max_names: usize,
    /// With their offsets in the source.
    probes: Vec<(usize, Probe)>,
}

impl<'a> Walk<'a> {
    fn peek(&self) -> Token<'a> {
        self.rest.first().copied().unwrap_or_default()
    }

    fn take(&mut self) -> &'a [u8] {
        self.rest.split_off_first().map_or(b"", |token| token.text)
    }

    fn eat(&mut self, text: &[u8]) -> bool {
        self.peek().text == text && self.take() == text
    }

    fn is_at_block_end(&self) -> bool {
        matches!(self.peek().text, b"" | b"end" | b"else" | b"elseif" | b"until")
    }

    /// Takes a block and the word that ends it, which it returns.
    fn block(&mut self) -> &'a [u8] {
        let outside = self.scope.len();
        while !self.is_at_block_end() {
            self.probe();
            self.statement();
            self.eat(b";");
        }
        let ending = self.take();
        if ending == b"until" {
            self.expression();
        }
        self.scope.truncate(outside);
        ending
    }

    fn probe(&mut self) {
        let (mut names, mut outer) = (Vec::new(), 0);
        for (index, &name) in self.scope.iter().enumerate().rev().take(self.max_names) {
            if name.len() <= MAX_NAME && !names.contains(&name) {
                names.insert(0, name);
                outer += usize::from(index < self.own_from);
            }
        }
        let Token { offset, line, .. } = self.peek();
        let names = String::from_utf8_lossy(&names.join(&b',')).into_owned();
        self.probes.push((offset, Probe { line, names, outer }));
    }

    fn statement(&mut self) {
        if self.eat(b"if") {
            let mut ending = &b"elseif"[..];
            while ending == b"elseif" {
                self.expression();
                self.take();
                ending = self.block();
            }
            if ending == b"else" {
                self.block();
            }
        } else if self.eat(b"while") {
            self.expression();
            self.take();
            self.block();
        } else if self.eat(b"do") || self.eat(b"repeat") {
            self.block();
        } else if self.eat(b"for") {
            let names = self.names();
            self.take();
            self.expressions();
            self.take();
            self.block_with(&names);
        } else if self.eat(b"function") {
            self.function();
        } else if self.eat(b"local") {
            self.declaration();
        } else if self.eat(b"return") {
            if !self.is_at_block_end() && self.peek().text != b";" {
                self.expressions();
            }
        } else if !self.eat(b"break") {
            self.expressions();
            if self.eat(b"=") {
                self.expressions();
            }
        }
    }

    fn declaration(&mut self) {
        if self.eat(b"function") {
            self.scope.push(self.peek().text);
            return self.function();
        }
        let names = self.names();
        if self.eat(b"=") {
            self.expressions();
        }
        self.scope.extend(names);
    }

    fn block_with(&mut self, names: &[&'a [u8]]) {
        self.scope.extend(names);
        self.block();
        self.scope.truncate(self.scope.len() - names.len());
    }

    fn names(&mut self) -> Vec<&'a [u8]> {
        let mut names = vec![self.take()];
        while self.eat(b",") {
            names.push(self.take());
        }
        names
    }

    /// Takes what follows the word `function`.
    fn function(&mut self) {
        let (mut parameters, mut is_in_list) = (Vec::new(), false);
        loop {
            match self.take() {
                b"" | b")" => break,
                b"(" => is_in_list = true,
                b":" => parameters.push(&b"self"[..]),
                b"," | b"..." => {}
                name => parameters.extend(is_in_list.then_some(name)),
            }
        }
        let own_from = std::mem::replace(&mut self.own_from, self.scope.len());
        self.block_with(&parameters);
        self.own_from = own_from;
    }

    fn expressions(&mut self) {
        self.expression();
        while self.eat(b",") {
            self.expression();
        }
    }

    fn expression(&mut self) {
        loop {
            while self.eat(b"not") || self.eat(b"-") || self.eat(b"#") {}
            self.operand();
            match self.peek().text {
                b"and" | b"or" | b".." | b"==" | b"~=" => self.take(),
                [b'+' | b'-' | b'*' | b'/' | b'%' | b'^' | b'<' | b'>', ..] => self.take(),
                _ => return,
            };
        }
    }

    fn operand(&mut self) {
        let takes_suffix = match self.peek().text {
            b"function" | b"nil" | b"true" | b"false" => false,
            text => matches!(text, [b'(' | b'_' | b'a'..=b'z' | b'A'..=b'Z', ..]),
        };
        self.item();
        while takes_suffix
            && (self.eat(b".")
                || self.eat(b":")
                || self.peek().is_string()
                || matches!(self.peek().text, b"(" | b"[" | b"{"))
        {
            self.item();
        }
    }

    /// Takes one token, or a whole function, or a bracket with all that is in it.
    fn item(&mut self) {
        let mut depth = 0;
        loop {
            match self.take() {
                b"" => return,
                b"(" | b"[" | b"{" => depth += 1,
                b")" | b"]" | b"}" => depth -= 1,
                b"function" => self.function(),
                _ => {}
            }
            if depth <= 0 {
                return;
            }
        }
    }
}
