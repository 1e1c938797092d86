//! Users' files: size limits, text encodings and whole writes, in one place.

use crate::support::{Error, Result, refuse};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;
use rustix::io::Errno;
use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

pub fn read_limited(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let name = path.display();
    let unreadable = |error| Error::input(format!("{name}: cannot read it: {error}; check the path"));
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated <= max_bytes {
        // Pipes and devices state no length.
        file.take(max_bytes + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if stated.max(bytes.len() as u64) > max_bytes {
        refuse!("{name}: it is larger than the limit of {} MiB for this kind of file", max_bytes >> 20);
    }
    Ok(bytes)
}

/// Reads text in UTF-8, marked UTF-16 or a Windows code page, with every line ending turned into `\n`.
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String> {
    decode(&read_limited(path, max_bytes)?).map_err(|error| error.within(path.display()))
}

pub fn decode(bytes: &[u8]) -> Result<String> {
    // The detector sees only up to the first letter beyond ASCII, and is told to expect Western text.
    // Given more, it needs seconds for a large file, and takes "t(µs),sigma(µs)" for Chinese.
    let end = Encoding::ascii_valid_up_to(bytes) + char::MAX.len_utf8();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..end.min(bytes.len())], end > bytes.len());
    // A byte-order mark overrides the guess.
    let (text, ..) = detector.guess(Some(b"uk"), Utf8Detection::Allow).decode(bytes);
    if text.contains('\0') {
        refuse!(
            "this is not a text file, or is UTF-16 with no byte-order mark; save it as plain text or CSV, in UTF-8"
        );
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    // In one pass, since a file may be large. CR CR LF, which a second conversion leaves, is one line ending.
    let (mut lines, mut rest) = (String::with_capacity(text.len()), text);
    while let Some((line, after)) = rest.split_once('\r') {
        lines.extend([line, "\n"]);
        rest = after.strip_prefix("\r\n").or_else(|| after.strip_prefix('\n')).unwrap_or(after);
    }
    Ok(lines + rest)
}

/// A file in the making, removed unless it has been renamed.
pub struct Partial(pub PathBuf);

impl Partial {
    /// Puts it on the disk, which HDF5 does not, and then in place.
    pub fn rename(&self, path: &Path) -> Result<()> {
        sync_file(&self.0)
            .and_then(|()| std::fs::rename(&self.0, path))
            .map_err(|error| cannot_write(path, error))?;
        sync_folder(path.parent().unwrap_or(path));
        Ok(())
    }
}

/// For a file that a library has written and closed.
pub fn sync_file(path: &Path) -> std::io::Result<()> {
    File::options().write(true).open(path).and_then(sync)
}

/// Makes a rename outlast a power cut, where the file system allows it.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder.join(".")).and_then(sync);
}

/// The CRC-32 and the length of all that is left to read.
pub fn checksum(mut source: impl Read) -> std::io::Result<(u32, u64)> {
    let (mut hasher, mut length, mut buffer) = (crc32fast::Hasher::new(), 0, vec![0; 1 << 16]);
    while let count @ 1.. = source.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
        length += count as u64;
    }
    Ok((hasher.finalize(), length))
}

/// Waits until what was written has been stored; a network file system may report a full quota only now. A pipe or a terminal has nothing to store.
pub fn sync(file: impl AsFd) -> std::io::Result<()> {
    match rustix::fs::fsync(file) {
        Err(Errno::INVAL | Errno::NOTSUP | Errno::ROFS | Errno::NOSYS) => Ok(()),
        outcome => Ok(outcome?),
    }
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().replace(['/', ' ', '\n'], "_")
}

/// It tells this process from those of all nodes.
pub fn process_name() -> String {
    format!("{}-{}", host_name(), std::process::id())
}

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// A file that is the user's from now on, and so never replaces one.
pub fn create(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let mut file = File::create_new(path).map_err(|error| cannot_write(path, error))?;
    let written = file.write_all(contents.as_ref()).and_then(|()| sync(file));
    written.inspect_err(|_| drop(Partial(path.to_owned()))).map_err(|error| cannot_write(path, error))
}

pub fn create_synced(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> std::io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    fill(&mut file).and_then(|()| file.flush()).and_then(|()| sync(file.get_ref()))
}

/// `asmc`, or the name of a user's program that is built on it.
pub fn program_name() -> String {
    let path = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
    path.file_name().map_or("asmc".into(), |name| name.to_string_lossy().into_owned())
}

pub fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| cannot_write(path, error))
}

pub fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::failure(format!(
        "{}: cannot write it: {error}; check the free space, quota and permissions",
        path.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for bytes in [
            "\u{feff}t (µs)\r\n1\r\n".into(),
            b"t (\xb5s)\r1\r".to_vec(),
            utf16("\u{feff}t (µs)\r\n1\r\n", u16::to_le_bytes),
            utf16("\u{feff}t (µs)\n1\n", u16::to_be_bytes),
            "t (µs)\n1\n".into(),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "t (µs)\n1\n");
        }
        for bytes in [b"PK\x03\x04\0\0".to_vec(), utf16("t (µs)\n1\n", u16::to_le_bytes)] {
            assert!(
                decode(&bytes).unwrap_err().to_string().contains("save it as plain text or CSV, in UTF-8")
            );
        }
    }

    #[test]
    fn a_few_western_letters_are_not_taken_for_another_script() {
        for text in
            ["t(µs),sigma(µs)\n", "dip (°)\n", "# ± 1 µs\n", "# Ø 50\n", "elevação,Größe\n", "qualité"]
        {
            assert_eq!(decode(&encoding_rs::WINDOWS_1252.encode(text).0).unwrap(), text);
            assert_eq!(decode(text.as_bytes()).unwrap(), text);
        }
    }

    #[test]
    fn an_endless_file_is_refused() {
        let error = read_limited(Path::new("/dev/zero"), 1 << 20).unwrap_err();
        assert!(error.to_string().contains("limit of 1 MiB"));
    }
}
