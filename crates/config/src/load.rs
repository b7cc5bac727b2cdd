//! Builds a [`Config`] from files, standard input and flags.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use crate::error::{LoadError, Place};
use crate::flags::CommandLine;
use crate::sentinel::{self, SentinelLines};
use crate::spec::{self, SENSITIVE, Spec};
use crate::supplied::Source;
use crate::syntax::WRONG_ARITY;
use crate::table::{Config, IGNORED};
use crate::values::Arguments;
use crate::{include, text};

/// Bounds the stack that nested `include` lines use.
const MAX_INCLUDE_DEPTH: usize = 64;
/// Bounds the work of files that include each other many times over.
const MAX_INCLUDES: usize = 10_000;

/// The configuration that a command line gives.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The options. `dir` is absolute; the server has yet to change into it.
    pub config: Config,
    /// The absolute path of the configuration file, if one was named.
    pub file: Option<PathBuf>,
    /// The `sentinel` lines, if `--sentinel` was given.
    pub sentinel: Option<SentinelLines>,
}

impl Config {
    /// Reads the arguments that follow the program's name: `[redis.conf] [-] [--option value ...]`.
    /// The file applies first, then standard input if `-` is given, then the flags.
    pub fn from_args(args: impl IntoIterator<Item = OsString>) -> Result<Loaded, LoadError> {
        let unreadable = |path: &Path, cause| LoadError::Unreadable { path: path.into(), cause };
        let CommandLine { file, stdin, lines, is_sentinel, initial_config } =
            CommandLine::parse(args);
        let mut loader = Loader::new(env::current_dir().unwrap_or_else(|_| ".".into()));
        loader.reads_sources = true;
        if is_sentinel {
            (loader.config.port, loader.config.protected_mode) = (sentinel::DEFAULT_PORT, false);
        }

        let file = file.map(|path| std::path::absolute(&path).unwrap_or(path));
        if let Some(args) = initial_config {
            create_if_missing(file.as_deref(), &args).map_err(|cause| {
                Origin { place: Place::CommandLine, directive: "initial-config".into() }
                    .error(cause)
            })?;
        }
        if let Some(path) = &file {
            let text = text::read_file(path).map_err(|cause| unreadable(path, cause))?;
            loader.read_file(path, &text)?;
        }
        if stdin {
            let text = text::read(io::stdin()).map_err(|cause| unreadable("-".as_ref(), cause))?;
            loader.read_text(&text, Place::Stdin)?;
        }
        for line in lines {
            loader.read_line(&line, Place::CommandLine)?;
        }
        let mut lines = std::mem::take(&mut loader.sentinel);
        if !is_sentinel && !lines.is_empty() {
            return Err(lines.error(0, "sentinel directive while not in sentinel mode"));
        }
        file.iter().for_each(|file| lines.prefer(file));
        Ok(Loaded { config: loader.finish()?, file, sentinel: is_sentinel.then_some(lines) })
    }
}

/// Starts `file` as one line that includes the file in `args`, so that a server can keep its state in
/// a file of its own while its options come from one that is read-only.
fn create_if_missing(file: Option<&Path>, args: &[Vec<u8>]) -> Result<(), String> {
    let (Some(file), [initial]) = (file, args) else {
        return Err(
            "it takes one path, and needs a configuration file as the first argument".into()
        );
    };
    if fs::symlink_metadata(file).is_ok() {
        return Ok(());
    }
    let initial = Path::new(OsStr::from_bytes(initial));
    // Links are kept, since a mounted volume may point them elsewhere later.
    let initial = (fs::metadata(initial).and_then(|_| std::path::absolute(initial)))
        .map_err(|cause| format!("can't open '{}': {cause}", initial.display()))?;
    let line = format!("include {}\n", text::word(initial.as_os_str().as_bytes()));
    text::replace_file(file, line.as_bytes())
        .map_err(|cause| format!("can't create '{}': {cause}", file.display()))
}

/// Applies directives in order.
pub(crate) struct Loader {
    config: Config,
    /// Each option that has been set, and the last directive that set it.
    origins: Vec<(&'static Spec, Origin)>,
    /// The canonical paths of the files being read, outermost first.
    open_files: Vec<PathBuf>,
    includes: usize,
    /// Whether `from-env` and `from-file` take effect. A rewrite must not depend on their sources.
    reads_sources: bool,
    sentinel: SentinelLines,
}

#[derive(Clone)]
struct Origin {
    place: Place,
    directive: String,
}

impl Origin {
    fn error(&self, cause: impl Into<String>) -> LoadError {
        let (place, directive) = (self.place.clone(), self.directive.clone());
        LoadError::Directive { place, directive, cause: cause.into() }
    }
}

impl Loader {
    /// Relative paths start from `dir` until a `dir` line names another folder.
    pub(crate) fn new(dir: PathBuf) -> Self {
        let config = Config { dir, ..Config::default() };
        Self {
            config,
            origins: Vec::new(),
            open_files: Vec::new(),
            includes: 0,
            reads_sources: false,
            sentinel: SentinelLines::default(),
        }
    }

    pub(crate) fn read_file(&mut self, path: &Path, text: &[u8]) -> Result<(), LoadError> {
        self.open_files.push(identity(path));
        self.read_text(text, |line| Place::File(path.into(), line))?;
        self.open_files.pop();
        Ok(())
    }

    /// The `user` lines so far.
    pub(crate) fn users(&self) -> &[Arguments] {
        &self.config.user
    }

    /// Whether a line so far has given the option the value that it has in `config`.
    pub(crate) fn has_set(&self, spec: &Spec, config: &Config) -> bool {
        self.origins.iter().any(|(set, _)| set.name == spec.name)
            && spec.agrees(&self.config, config)
    }

    /// Checks the values that won. A value that a later line or a flag has overridden may be
    /// unsupported, or name a folder that does not exist.
    pub(crate) fn finish(mut self) -> Result<Config, LoadError> {
        for (spec, origin) in &self.origins {
            spec.settle(&mut self.config).map_err(|cause| origin.error(cause))?;
        }
        Ok(self.config)
    }

    fn read_text(&mut self, text: &[u8], place: impl Fn(usize) -> Place) -> Result<(), LoadError> {
        text::lines(text)
            .zip(1..)
            .try_for_each(|(line, number)| self.read_line(line, place(number)))
    }

    fn read_line(&mut self, line: &[u8], place: Place) -> Result<(), LoadError> {
        // Until the option is known, its arguments may be a password, and stay out of messages.
        let line = line.trim_ascii();
        let first_word = line.split(|byte| b" \t=".contains(byte)).next().unwrap_or_default();
        let mut origin = Origin { place, directive: text::printable(first_word) };
        let words = text::words(line)
            .map_err(|_| origin.error("Unbalanced quotes in configuration line"))?;
        let Some((name, args)) = words.split_first() else { return Ok(()) };

        if name.eq_ignore_ascii_case(b"include") {
            origin.directive = text::printable(line);
            let [pattern] = args else { return Err(origin.error(arity_cause(args))) };
            return self.include(pattern, &origin);
        }
        if sentinel::is_keyword(name) {
            self.sentinel.push(origin.place, args);
            return Ok(());
        }
        if IGNORED.iter().any(|ignored| name.eq_ignore_ascii_case(ignored.as_bytes())) {
            return if args.len() == 1 { Ok(()) } else { Err(origin.error(arity_cause(args))) };
        }
        let spec = spec::find(name).ok_or_else(|| origin.error(unknown_cause(first_word, name)))?;
        if !spec.traits.contains(SENSITIVE) {
            origin.directive = text::printable(line);
        }
        if let Some(source) = Source::of(name).filter(|_| self.reads_sources) {
            let words =
                source.complete(args, &self.config.dir).map_err(|cause| origin.error(cause))?;
            match spec::find(&words[0]) {
                Some(option) => self.set(option, &words[1..], origin.clone())?,
                None => self.sentinel.push(origin.place.clone(), &words[1..]),
            }
        }
        self.set(spec, args, origin)
    }

    fn set(
        &mut self,
        spec: &'static Spec,
        args: &[Vec<u8>],
        origin: Origin,
    ) -> Result<(), LoadError> {
        let earlier = self.origins.iter().position(|(other, _)| other.name == spec.name);
        spec.field.read_line(&mut self.config, args, earlier.is_none()).map_err(|cause| {
            origin.error(if cause == WRONG_ARITY { arity_cause(args) } else { cause })
        })?;
        if let Some(earlier) = earlier {
            self.origins.remove(earlier);
        }
        self.origins.push((spec, origin));
        Ok(())
    }

    fn include(&mut self, pattern: &[u8], origin: &Origin) -> Result<(), LoadError> {
        let paths = include::expand(&self.config.dir, pattern)
            .map_err(|cause| origin.error(format!("can't list the files to include: {cause}")))?;
        for path in paths {
            if self.open_files.contains(&identity(&path)) {
                return Err(origin.error(format!("'{}' includes itself", path.display())));
            }
            self.includes += 1;
            if self.open_files.len() >= MAX_INCLUDE_DEPTH || self.includes > MAX_INCLUDES {
                return Err(origin.error("too many included files"));
            }
            let text = text::read_file(&path).map_err(|cause| {
                origin.error(format!("can't open config file '{}': {cause}", path.display()))
            })?;
            self.read_file(&path, &text)?;
        }
        Ok(())
    }
}

/// The same for every name of one file. A pipe has no canonical path, and keeps its name.
fn identity(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.into())
}

fn arity_cause(args: &[Vec<u8>]) -> String {
    if args.iter().skip(1).any(|arg| arg.starts_with(b"#")) {
        format!("{WRONG_ARITY} (a comment needs a line of its own)")
    } else {
        WRONG_ARITY.into()
    }
}

fn unknown_cause(first_word: &[u8], name: &[u8]) -> String {
    let hint = if name.contains(&b'=') && spec::find(first_word).is_some() {
        "put a space, not '=', between an option and its value".into()
    } else {
        format!("no such option; the nearest is '{}'", spec::nearest(first_word))
    };
    format!("Bad directive or wrong number of arguments: {hint}")
}
