//! A checksum of the whole file, as a line of text in HDF5's user block. It is checked before HDF5 reads
//! anything that a damaged file could lead astray.

use crate::support::files;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

pub const USER_BLOCK: usize = 512;
const SIGNATURE: &str = "asmc crc32 ";

fn expected_block(file: &mut File) -> io::Result<Vec<u8>> {
    file.seek(SeekFrom::Start(USER_BLOCK as u64))?;
    let (checksum, length) = files::checksum(&*file)?;
    let mut block =
        format!("{SIGNATURE}{checksum:08x} of the {length} bytes after this block\n").into_bytes();
    block.resize(USER_BLOCK, 0);
    file.rewind()?;
    Ok(block)
}

/// Writes the checksum, and waits until the file is on the disk.
pub fn seal(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let block = expected_block(&mut file)?;
    file.write_all(&block)?;
    files::sync(file)
}

pub fn holds(path: &Path) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let (expected, mut found) = (expected_block(&mut file)?, Vec::new());
    file.take(USER_BLOCK as u64).read_to_end(&mut found)?;
    Ok(found == expected)
}

/// Whether something is there that does not begin as our files do, whole or damaged.
pub fn is_foreign(path: &Path) -> bool {
    let mut start = Vec::new();
    match File::open(path).and_then(|file| file.take(SIGNATURE.len() as u64).read_to_end(&mut start)) {
        Ok(_) => !SIGNATURE.as_bytes().starts_with(&start),
        Err(_) => path.exists(),
    }
}
