//! The one error type: a message for the user, and the exit status that goes with it.

use serde::{Deserialize, Serialize};

/// Returns a bad-input error with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::support::Error::input(format!($($message)*))) };
}
pub(crate) use refuse;

/// The same about a line of the file that is being read.
macro_rules! refuse_at {
    ($line:expr, $($message:tt)*) => { return Err($crate::support::Error::input(format!($($message)*)).at_line($line)) };
}
pub(crate) use refuse_at;

/// Writes a line to standard error in one piece, so that ranks do not interleave. A closed log is no reason to stop.
macro_rules! log {
    ($($message:tt)*) => {{
        let line = format!($($message)*) + "\n";
        let _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
    }};
}
pub(crate) use log;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error {
    message: String,
    bad_input: bool,
    on_every_rank: bool,
    line: Option<usize>,
    names_file: bool,
}

impl Error {
    /// Something that the user can mend in a file or on the command line.
    pub fn input(message: impl Into<String>) -> Self {
        Self { message: message.into(), bad_input: true, on_every_rank: false, line: None, names_file: false }
    }

    pub fn failure(message: impl Into<String>) -> Self {
        Self { bad_input: false, ..Self::input(message) }
    }

    /// Puts the file or setting that the error concerns in front of its message.
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// For `in_file` to show, unless it has a line already.
    pub fn at_line(self, line: usize) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// Puts the file and any line in front, unless it is about another file that this one has led to.
    pub fn in_file(self, path: &std::path::Path) -> Self {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        if self.names_file {
            self
        } else {
            Self { names_file: true, ..self.within(format!("{}{line}", path.display())) }
        }
    }

    pub fn followed_by(self, more: &str) -> Self {
        Self { message: self.message + more, ..self }
    }

    /// Marks an error that all ranks return together, so that one prints it and none has to abort.
    pub fn on_every_rank(self) -> Self {
        Self { on_every_rank: true, ..self }
    }

    pub fn is_on_every_rank(&self) -> bool {
        self.on_every_rank
    }

    pub fn exit_status(&self) -> u8 {
        if self.bad_input { 2 } else { 1 }
    }

    /// Prints the message, and returns the exit status.
    pub fn report(&self) -> u8 {
        log!("error: {self}");
        self.exit_status()
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
