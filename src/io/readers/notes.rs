//! What the user should be told of a file: each dropped row and each choice made.

use crate::support::Result;
use crate::support::text::some_lines;
use std::path::Path;

#[derive(Default)]
pub struct Notes {
    pub all: Vec<String>,
    pub dropped: usize,
}

impl Notes {
    pub fn add(&mut self, notes: impl IntoIterator<Item = String>) {
        self.all.extend(notes);
    }

    pub fn push(&mut self, note: impl Into<String>) {
        self.all.push(note.into());
    }

    /// Says `what` of these lines, if there are any.
    pub fn about(&mut self, lines: &[usize], what: &str) {
        self.add((!lines.is_empty()).then(|| format!("{what} ({})", some_lines(lines))));
    }

    pub fn count_dropped(&mut self, lines: &[usize], reason: &str) {
        self.dropped += lines.len();
        self.about(
            lines,
            &format!("dropped {} row{} {reason}", lines.len(), if lines.len() == 1 { "" } else { "s" }),
        );
    }

    /// Puts the file's name in front of the error or the notes that `read` gives.
    pub fn of_file<T>(path: &Path, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Vec<String>)> {
        let mut notes = Self::default();
        let contents = read(&mut notes).map_err(|error| error.in_file(path))?;
        Ok((contents, notes.all.into_iter().map(|note| format!("{}: {note}", path.display())).collect()))
    }
}
