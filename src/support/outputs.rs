//! The one rule for what asmc writes: it replaces or deletes only a file that it wrote itself, and that is unchanged since.
//!
//! A page or a figure proves that by a checksum in its last line. Other formats have no room for one, so their folder
//! keeps a hidden list of receipts.

use super::files::{self, cannot_write};
use super::{Result, log, refuse};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const RECEIPTS: &str = ".asmc-receipts";
/// No page is this large.
const LARGEST_PAGE: u64 = 64 << 20;
/// How the pages end that were written before there were checksums.
const UNSEALED_END: &str = "<footer>Made by asmc 0.1.0.</footer></main></body></html>\n";

fn seal(markup: &[u8]) -> String {
    format!("<!-- asmc crc32 {:08x} -->\n", crc32fast::hash(markup))
}

/// HTML or SVG, with its checksum.
pub fn sealed(markup: &str) -> String {
    markup.to_owned() + &seal(markup.as_bytes())
}

fn is_sealed(path: &Path) -> bool {
    files::read_limited(path, LARGEST_PAGE).is_ok_and(|bytes| {
        let (markup, end) = bytes.split_at(bytes.len().saturating_sub(seal(&[]).len()));
        end.starts_with(b"<!--") && end == seal(markup).as_bytes() || bytes.ends_with(UNSEALED_END.as_bytes())
    })
}

/// The checksum and the length of a file's first `most` bytes.
fn fingerprint(path: &Path, most: u64) -> io::Result<(u32, u64)> {
    files::checksum(File::open(path)?.take(most))
}

/// The line that vouches for these `contents` under the name of `path`.
fn receipt(contents: &Path, path: &Path) -> io::Result<String> {
    let (checksum, length) = fingerprint(contents, u64::MAX)?;
    Ok(format!("{checksum:08x} {length} {:?}", path.file_name().unwrap_or_default()))
}

/// The refusal to replace `path`.
pub fn in_the_way<T>(path: &Path) -> Result<T> {
    refuse!(
        "{}: asmc did not write this file, or it has changed since, so it is left as it is; move or delete it, or write elsewhere",
        path.display()
    )
}

/// Renames a file to the first free name of NAME.bak, NAME.2.bak and so on.
pub fn set_aside(path: &Path) -> Result<()> {
    let name = |number: u32| {
        path.with_added_extension(if number == 1 { "bak".into() } else { format!("{number}.bak") })
    };
    let free = (1..).map(name).find(|name| name.symlink_metadata().is_err()).expect("there are names enough");
    fs::rename(path, &free).map_err(|error| cannot_write(&free, error))?;
    log!("notice: {} is kept as {}", path.display(), free.display());
    Ok(())
}

/// Files for one folder. None takes its place before all are written, and known to replace nothing of the user's.
pub struct Outputs {
    folder: PathBuf,
    receipts: BTreeSet<String>,
    /// For a command with `--force`: whether that is given. It needs that to change its own files, and then sets others aside.
    force: Option<bool>,
    staging: Option<TempDir>,
    staged: Vec<Staged>,
}

struct Staged {
    contents: PathBuf,
    path: PathBuf,
    displaces: bool,
}

impl Outputs {
    pub fn new(folder: &Path) -> Self {
        let receipts =
            fs::read_to_string(folder.join(RECEIPTS)).unwrap_or_default().lines().map(String::from).collect();
        Self { folder: folder.to_owned(), receipts, force: None, staging: None, staged: Vec::new() }
    }

    /// For the folder of a file, with that file's name.
    pub fn beside(path: &Path) -> (Self, &Path) {
        (Self::new(path.parent().unwrap_or(path)), path.file_name().map_or(Path::new(""), Path::new))
    }

    pub fn with_force(self, force: bool) -> Self {
        Self { force: Some(force), ..self }
    }

    /// Whether nothing is lost with the file of this name. A device or a pipe holds nothing.
    pub fn may_replace(&self, name: impl AsRef<Path>) -> bool {
        let path = self.folder.join(name);
        match path.metadata() {
            Ok(found) if found.is_file() && found.len() > 0 => {
                receipt(&path, &path).is_ok_and(|receipt| self.receipts.contains(&receipt))
                    || is_sealed(&path)
            }
            found => !found.is_ok_and(|found| found.is_dir()),
        }
    }

    pub fn has_receipt_for(&self, name: &str) -> bool {
        self.receipts.iter().any(|receipt| receipt.ends_with(&format!(" {name:?}")))
    }

    /// Vouches for a file that asmc is known to have written.
    pub fn adopt(&mut self, name: &str) {
        let path = self.folder.join(name);
        self.receipts.extend(receipt(&path, &path));
    }

    /// For a command to call before long work.
    pub fn require_room(&self, name: impl AsRef<Path>) -> Result<()> {
        if self.may_replace(&name) { Ok(()) } else { in_the_way(&self.folder.join(name)) }
    }

    pub fn add(&mut self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Result<()> {
        self.add_with(name, |file| file.write_all(contents.as_ref()))
    }

    pub fn add_with(
        &mut self,
        name: impl AsRef<Path>,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.folder.join(&name);
        self.add_by(name, |contents| {
            files::create_synced(contents, fill).map_err(|error| cannot_write(&path, error))
        })
    }

    /// `create` writes the file at the path that it is given, and syncs it.
    pub fn add_by(&mut self, name: impl AsRef<Path>, create: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let path = self.folder.join(&name);
        let contents = self.staging(&path)?.join(self.staged.len().to_string());
        create(&contents)?;
        // Nothing is lost either if the new file begins with all of the old one.
        let is_repeated = || {
            fingerprint(&path, u64::MAX)
                .is_ok_and(|old| fingerprint(&contents, old.1).is_ok_and(|new| new == old))
        };
        let displaces = !self.may_replace(name) && !is_repeated();
        match self.force {
            None if displaces => return in_the_way(&path),
            Some(false) if displaces => {
                return in_the_way(&path).map_err(|error| {
                    error.followed_by(", or add --force, which keeps it under another name")
                });
            }
            Some(false) if path.is_file() && !is_repeated() => refuse!(
                "{}: it holds earlier output, with other contents; choose another folder, or replace it with --force",
                path.display()
            ),
            _ => self.staged.push(Staged { contents, path, displaces }),
        }
        Ok(())
    }

    /// On the file system of `path`, unless that is a device.
    fn staging(&mut self, path: &Path) -> Result<PathBuf> {
        let staging = match self.staging.take() {
            Some(staging) => Ok(staging),
            None if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) => TempDir::new(),
            None if is_link(path) => TempDir::new(),
            None => files::create_folder(&self.folder)
                .map(|()| TempDir::with_prefix_in(".partial-", &self.folder))?,
        };
        Ok(self.staging.insert(staging.map_err(|error| cannot_write(path, error))?).path().to_owned())
    }

    /// Returns the files' paths.
    pub fn commit(mut self) -> Result<Vec<PathBuf>> {
        // The receipts come first, so that no stop leaves a file without one.
        self.add_receipts().map_err(|error| cannot_write(&self.folder.join(RECEIPTS), error))?;
        for Staged { contents, path, displaces } in &self.staged {
            if *displaces {
                set_aside(path)?;
            }
            // A link or a device such as /dev/stdout must be written through, not replaced.
            let copy =
                || files::create_synced(path, |file| io::copy(&mut File::open(contents)?, file).map(drop));
            let is_special = path.symlink_metadata().is_ok_and(|found| !found.is_file());
            let moved = if is_special { copy() } else { fs::rename(contents, path) };
            moved
                .or_else(
                    |error| if error.kind() == io::ErrorKind::CrossesDevices { copy() } else { Err(error) },
                )
                .map_err(|error| cannot_write(path, error))?;
        }
        files::sync_folder(&self.folder);
        Ok(self.staged.into_iter().map(|staged| staged.path).collect())
    }

    fn add_receipts(&mut self) -> io::Result<()> {
        let mut lines = String::new();
        for Staged { contents, path, .. } in &self.staged {
            let receipt = receipt(contents, path)?;
            if !self.receipts.contains(&receipt) && !is_sealed(contents) {
                lines += &(receipt + "\n");
            }
        }
        if lines.is_empty() {
            return Ok(());
        }
        let mut file = File::options().append(true).create(true).open(self.folder.join(RECEIPTS))?;
        file.write_all(lines.as_bytes()).and_then(|()| files::sync(file))
    }
}

fn is_link(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|found| found.is_symlink())
}

/// A single file.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let (mut outputs, name) = Outputs::beside(path);
    outputs.add(name, contents)?;
    outputs.commit().map(drop)
}
