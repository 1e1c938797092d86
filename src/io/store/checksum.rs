//! A checksum of the whole file, as a line of text in HDF5's user block. It is checked before HDF5 reads
//! anything that a damaged file could lead astray.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

pub const USER_BLOCK: usize = 512;

fn expected_block(file: &mut File) -> io::Result<Vec<u8>> {
    file.seek(SeekFrom::Start(USER_BLOCK as u64))?;
    let (mut hasher, mut length, mut buffer) = (crc32fast::Hasher::new(), 0, vec![0; 1 << 18]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
        length += count;
    }
    let mut block =
        format!("asmc crc32 {:08x} of the {length} bytes after this block\n", hasher.finalize()).into_bytes();
    block.resize(USER_BLOCK, 0);
    file.rewind()?;
    Ok(block)
}

/// Writes the checksum, and waits until the file is on the disk.
pub fn seal(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let block = expected_block(&mut file)?;
    file.write_all(&block)?;
    crate::support::files::sync(file)
}

pub fn holds(path: &Path) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let (expected, mut found) = (expected_block(&mut file)?, Vec::new());
    file.take(USER_BLOCK as u64).read_to_end(&mut found)?;
    Ok(found == expected)
}
