//! JSON as Lua values.

use mlua::{Lua, Result, Value};

use super::Settings;
use crate::native::{Arguments, MAX_DEPTH, fault};

pub(super) fn decode(lua: &Lua, args: &Arguments<'_>, settings: Settings) -> Result<Value> {
    let text = args.string(0)?.as_bytes();
    if text.len() >= 2 && text[..2].contains(&0) {
        return Err(fault("JSON parser does not support UTF-16 or UTF-32"));
    }
    let mut parser =
        Parser { lua, text: &text, at: 0, token_start: 0, string: Vec::new(), settings };
    let first = parser.token();
    let value = parser.value(first, 0)?;
    match parser.token() {
        Token::End => Ok(value),
        other => Err(parser.expected("the end", other)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Mark(u8),
    /// Its bytes are in [`Parser::string`].
    String,
    Number(f64),
    Boolean(bool),
    Null,
    End,
    Invalid(&'static str),
}

struct Parser<'a> {
    lua: &'a Lua,
    text: &'a [u8],
    at: usize,
    token_start: usize,
    string: Vec<u8>,
    settings: Settings,
}

impl Parser<'_> {
    fn value(&mut self, token: Token, depth: usize) -> Result<Value> {
        match token {
            Token::String => self.lua.create_string(&self.string).map(Value::String),
            Token::Number(number) => Ok(Value::Number(number)),
            Token::Boolean(value) => Ok(Value::Boolean(value)),
            Token::Null => Ok(Value::NULL),
            Token::Mark(b'{') => self.table(b'}', depth + 1),
            Token::Mark(b'[') => self.table(b']', depth + 1),
            _ => Err(self.expected("value", token)),
        }
    }

    fn table(&mut self, closer: u8, depth: usize) -> Result<Value> {
        if depth > MAX_DEPTH.min(self.settings.decode_depth as usize) {
            return Err(fault(format!(
                "Found too many nested data structures ({depth}) at character {}",
                self.at
            )));
        }
        let (table, mut token, mut len) = (self.lua.create_table()?, self.token(), 0);
        if token == Token::Mark(closer) {
            return Ok(Value::Table(table));
        }
        loop {
            if closer == b']' {
                len += 1;
                table.raw_seti(len, self.value(token, depth)?)?;
            } else if token == Token::String {
                let key = self.lua.create_string(&self.string)?;
                match self.token() {
                    Token::Mark(b':') => token = self.token(),
                    other => return Err(self.expected("colon", other)),
                }
                table.raw_set(key, self.value(token, depth)?)?;
            } else {
                return Err(self.expected("object key string", token));
            }
            match self.token() {
                Token::Mark(b',') => token = self.token(),
                Token::Mark(mark) if mark == closer => return Ok(Value::Table(table)),
                other if closer == b']' => return Err(self.expected("comma or array end", other)),
                other => return Err(self.expected("comma or object end", other)),
            }
        }
    }

    fn expected(&self, what: &str, found: Token) -> mlua::Error {
        let found = match found {
            Token::Mark(b'{') => "T_OBJ_BEGIN",
            Token::Mark(b'}') => "T_OBJ_END",
            Token::Mark(b'[') => "T_ARR_BEGIN",
            Token::Mark(b']') => "T_ARR_END",
            Token::Mark(b':') => "T_COLON",
            Token::Mark(_) => "T_COMMA",
            Token::String => "T_STRING",
            Token::Number(_) => "T_NUMBER",
            Token::Boolean(_) => "T_BOOLEAN",
            Token::Null => "T_NULL",
            Token::End => "T_END",
            Token::Invalid(why) => why,
        };
        fault(format!("Expected {what} but found {found} at character {}", self.token_start + 1))
    }

    fn peek(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(0)
    }

    fn eat(&mut self, word: &str) -> bool {
        let is_next = self.text[self.at..].starts_with(word.as_bytes());
        self.at += if is_next { word.len() } else { 0 };
        is_next
    }

    fn token(&mut self) -> Token {
        while b" \t\n\r".contains(&self.peek()) {
            self.at += 1;
        }
        self.token_start = self.at;
        match self.peek() {
            0 => Token::End,
            mark @ (b'{' | b'}' | b'[' | b']' | b':' | b',') => {
                self.at += 1;
                Token::Mark(mark)
            }
            b'"' => self.string().map_or_else(Token::Invalid, |()| Token::String),
            b't' if self.eat("true") => Token::Boolean(true),
            b'f' if self.eat("false") => Token::Boolean(false),
            b'n' if self.eat("null") => Token::Null,
            b'-' | b'0'..=b'9' => self.number().unwrap_or(Token::Invalid("invalid number")),
            b'+' | b'i' | b'I' | b'n' | b'N' => {
                self.number().unwrap_or(Token::Invalid("invalid token"))
            }
            _ => Token::Invalid("invalid token"),
        }
    }

    /// The longest number that C's `strtod` would read here, except for hexadecimal fractions.
    fn number(&mut self) -> Option<Token> {
        let rest = &self.text[self.at..];
        let run = |from: usize, radix| {
            from + rest[from..].iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
        };
        let has = |at: usize, word: &str| {
            rest.get(at..at + word.len())
                .is_some_and(|found| found.eq_ignore_ascii_case(word.as_bytes()))
        };
        let start = usize::from(has(0, "-") || has(0, "+"));
        let word = ["infinity", "inf", "nan"].into_iter().find(|word| has(start, word));
        let is_hex = has(start, "0x") && run(start + 2, 16) > start + 2;
        let is_padded = has(start, "0") && run(start, 10) > start + 1;
        if !self.settings.reads_invalid_numbers
            && (word.is_some() || is_hex || is_padded || has(0, "+"))
        {
            return None;
        }
        if is_hex {
            let end = run(start + 2, 16);
            let digits =
                rest[start + 2..end].iter().filter_map(|&byte| char::from(byte).to_digit(16));
            let number = digits.fold(0.0, |number, digit| number * 16.0 + f64::from(digit));
            self.at += end;
            return Some(Token::Number(if has(0, "-") { -number } else { number }));
        }
        let mut end = run(start, 10);
        if has(end, ".") {
            end = run(end + 1, 10);
        }
        if has(end, "e") {
            let digits = end + 1 + usize::from(has(end + 1, "-") || has(end + 1, "+"));
            end = Some(run(digits, 10)).filter(|&last| last > digits).unwrap_or(end);
        }
        let end = word.map_or(end, |word| start + word.len());
        self.at += end;
        str::from_utf8(&rest[..end]).ok()?.parse().ok().map(Token::Number)
    }

    fn string(&mut self) -> std::result::Result<(), &'static str> {
        self.string.clear();
        self.at += 1;
        let start = self.token_start;
        loop {
            let rest = &self.text[self.at..];
            let plain = rest.iter().take_while(|byte| !b"\"\\\0".contains(byte)).count();
            self.string.extend_from_slice(&rest[..plain]);
            self.at += plain;
            self.token_start = self.at;
            if self.eat("\"") {
                self.token_start = start;
                return Ok(());
            } else if self.eat("\\u") {
                let character = self.unicode_escape().ok_or("invalid unicode escape code")?;
                self.string.extend(character.encode_utf8(&mut [0; 4]).bytes());
            } else if self.eat("\\") {
                let known = b"\"\\/bfnrt".iter().position(|&name| name == self.peek());
                self.string.push(b"\"\\/\x08\x0c\n\r\t"[known.ok_or("invalid escape code")?]);
                self.at += 1;
            } else {
                return Err("unexpected end of string");
            }
        }
    }

    fn unicode_escape(&mut self) -> Option<char> {
        let first = self.code_unit()?;
        let second = match first {
            0xD800..0xDC00 if self.eat("\\u") => Some(self.code_unit()?),
            _ => None,
        };
        char::decode_utf16([first].into_iter().chain(second)).next()?.ok()
    }

    fn code_unit(&mut self) -> Option<u16> {
        let digits = self.text.get(self.at..self.at + 4)?;
        self.at += 4;
        digits
            .iter()
            .try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
    }
}
