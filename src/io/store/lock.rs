//! The sole right to write in a folder.
//!
//! A file lock gives it where the file system shares locks between nodes. Some do not, and others keep the lock of a node
//! that has died. So the owner also signs a file every few seconds, its heartbeat, and other nodes go by that.

use crate::support::files::{cannot_write, host_name, read_limited};
use crate::support::outputs::in_the_way;
use crate::support::{Error, Result, log, refuse};
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use rustix::process::{FlockType, fcntl_getlk};
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

const LOCK: &str = ".lock";
const HEARTBEAT: &str = ".heartbeat";
/// The ranks of a killed job may hold the lock a little longer.
const PATIENCE: Duration = Duration::from_secs(3);
const BEAT: Duration = Duration::from_secs(5);
/// An owner's clock may be behind, so however old its last sign seems, it is watched for this long.
const WATCH: Duration = BEAT.saturating_mul(2);
/// An owner that is silent for this long counts as dead. If it is not, it finds that out before it next stores anything.
const SILENCE: Duration = Duration::from_secs(30);

#[derive(PartialEq)]
struct Heartbeat {
    host: String,
    process: u32,
    /// Since 1970, by the owner's clock.
    seconds: u64,
}

impl Heartbeat {
    fn now() -> Self {
        let seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        Self { host: host_name(), process: std::process::id(), seconds }
    }

    /// One that cannot be made out has no host, and is old.
    fn read(file: &File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        file.take(512).read_to_end(&mut bytes)?;
        Ok(Self::parse(&bytes).unwrap_or(Self { host: String::new(), process: 0, seconds: 0 }))
    }

    fn parse(bytes: &[u8]) -> Option<Self> {
        match str::from_utf8(bytes).ok()?.split_whitespace().collect::<Vec<_>>()[..] {
            [host, process, seconds] => Some(Self {
                host: host.into(),
                process: process.parse().ok()?,
                seconds: seconds.parse().ok()?,
            }),
            _ => None,
        }
    }

    fn of_folder(folder: &Path) -> Option<Self> {
        File::open(folder.join(HEARTBEAT)).and_then(|file| Self::read(&file)).ok()
    }

    fn line(&self) -> String {
        format!("{} {} {}\n", self.host, self.process, self.seconds)
    }

    fn is_of_this_process(&self) -> bool {
        self.host == host_name() && self.process == std::process::id()
    }

    /// Within a node the lock can be trusted.
    fn is_remote(&self) -> bool {
        !self.host.is_empty() && self.host != host_name()
    }

    fn is_recent(&self) -> bool {
        Self::now().seconds.saturating_sub(self.seconds) < SILENCE.as_secs()
    }
}

/// Signs again, and returns whether the folder is still this process's. It writes in place, which needs no free space.
fn beat(folder: &Path) -> io::Result<bool> {
    let file = match File::options().read(true).write(true).open(folder.join(HEARTBEAT)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
        file => file?,
    };
    let is_held = Heartbeat::read(&file)?.is_of_this_process();
    if is_held {
        file.write_all_at(Heartbeat::now().line().as_bytes(), 0)?;
    }
    Ok(is_held)
}

/// Whether a job is at work in the folder.
pub fn is_held(folder: &Path) -> bool {
    match Heartbeat::of_folder(folder) {
        // A process that closes the locked file, by any handle, loses its lock.
        Some(owner) if owner.is_of_this_process() => true,
        Some(owner) if owner.is_remote() => {
            // The file's time is by the file server's clock, which may be right where the owner's is not.
            let signed = folder.join(HEARTBEAT).metadata().and_then(|found| found.modified());
            owner.is_recent() || signed.is_ok_and(|time| time.elapsed().unwrap_or_default() < SILENCE)
        }
        owner => File::open(folder.join(LOCK)).is_ok_and(|file| {
            match fcntl_getlk(&file, &FlockType::WriteLock.into()) {
                Ok(holder) => {
                    holder.is_some() || matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock))
                }
                Err(_) => owner.is_some_and(|owner| owner.is_recent()),
            }
        }),
    }
}

enum Attempt {
    Locked(File),
    Busy,
    Unsupported,
}

/// The lock is `fcntl`'s, which cluster file systems share between nodes. Earlier releases take `flock`'s, so this takes that too.
fn try_lock(folder: &Path) -> Result<Attempt> {
    let file = File::options().append(true).create(true).open(folder.join(LOCK));
    let file = file.map_err(|error| cannot_write(folder, error))?;
    if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Ok(Attempt::Busy);
    }
    // NFS makes one kind of the other, and so the two would block each other.
    let _ = file.unlock();
    Ok(match fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => {
            let _ = file.try_lock();
            Attempt::Locked(file)
        }
        Err(Errno::AGAIN | Errno::ACCESS) => Attempt::Busy,
        Err(_) => Attempt::Unsupported,
    })
}

fn in_use(folder: &Path) -> Error {
    let owner = Heartbeat::of_folder(folder).filter(|owner| !owner.host.is_empty());
    let owner = owner.map(|owner| format!(" (process {} on {})", owner.process, owner.host));
    Error::input(format!(
        "{}: another job is running in this folder{}; wait for it, or choose another --out",
        folder.display(),
        owner.unwrap_or_default()
    ))
}

/// Returns once the `owner` has left or fallen silent.
fn outwait(folder: &Path, owner: &Heartbeat) -> Result<()> {
    let start = Instant::now();
    let seconds = if owner.is_recent() { SILENCE } else { WATCH }.as_secs();
    log!(
        "{}: waiting up to {seconds} s, to see whether the job on {} is still at work here",
        folder.display(),
        owner.host
    );
    // Its clock may also be ahead of this one.
    while start.elapsed() < if owner.is_recent() { SILENCE } else { WATCH } {
        std::thread::sleep(BEAT / 25);
        match Heartbeat::of_folder(folder) {
            Some(now) if now != *owner => return Err(in_use(folder)),
            Some(_) => {}
            None => break,
        }
    }
    Ok(())
}

pub struct Lock {
    folder: PathBuf,
    /// The thread that beats, and the channel whose closing ends it.
    beating: Option<(JoinHandle<()>, Sender<()>)>,
    _file: Option<File>,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self> {
        // A node that died as it signed leaves nothing or zeros, but no other text.
        let text = read_limited(&folder.join(HEARTBEAT), 1 << 20).unwrap_or_default();
        if text.iter().any(|&byte| byte != 0) && Heartbeat::parse(&text).is_none() {
            return in_the_way(&folder.join(HEARTBEAT));
        }
        if let Some(owner) = Heartbeat::of_folder(folder).filter(Heartbeat::is_remote) {
            outwait(folder, &owner)?;
            if Heartbeat::of_folder(folder).is_some_and(|now| now == owner) {
                // Its lock may have outlived it, but goes with the file.
                let _ = fs::remove_file(folder.join(LOCK));
                let _ = fs::remove_file(folder.join(HEARTBEAT));
            }
        }
        let start = Instant::now();
        let file = loop {
            match try_lock(folder)? {
                Attempt::Locked(file) => break Some(file),
                Attempt::Unsupported => break None,
                Attempt::Busy if start.elapsed() < PATIENCE => std::thread::sleep(PATIENCE / 60),
                Attempt::Busy => return Err(in_use(folder)),
            }
        };
        if let Some(owner) = Heartbeat::of_folder(folder) {
            if file.is_none() || owner.is_remote() {
                outwait(folder, &owner)?;
            }
            let _ = fs::remove_file(folder.join(HEARTBEAT));
        }
        let mut lock = Self { folder: folder.to_owned(), beating: None, _file: file };
        match File::create_new(folder.join(HEARTBEAT)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Err(in_use(folder)),
            file => file.and_then(|mut file| file.write_all(Heartbeat::now().line().as_bytes())).map_err(
                |error| {
                    let _ = fs::remove_file(folder.join(HEARTBEAT));
                    cannot_write(folder, error)
                },
            )?,
        }
        let ((open, closed), locked_folder) = (channel(), folder.to_owned());
        let thread = std::thread::Builder::new().spawn(move || {
            while closed.recv_timeout(BEAT) == Err(RecvTimeoutError::Timeout)
                && beat(&locked_folder).unwrap_or(true)
            {}
        });
        lock.beating =
            Some((thread.map_err(|error| Error::failure(format!("cannot start a thread: {error}")))?, open));
        Ok(lock)
    }

    /// Fails if another job has taken the folder.
    pub fn confirm(&self) -> Result<()> {
        if !beat(&self.folder).map_err(|error| cannot_write(&self.folder, error))? {
            refuse!(
                "{}: this job no longer holds the folder, so it stores nothing more. Another takes it after {} s without a sign \
                 of life; asmc summary shows whether one is running, and asmc resume goes on if not",
                self.folder.display(),
                SILENCE.as_secs()
            );
        }
        Ok(())
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((thread, open)) = self.beating.take() {
            drop(open);
            let _ = thread.join();
        }
        if Heartbeat::of_folder(&self.folder).is_some_and(|owner| owner.is_of_this_process()) {
            let _ = fs::remove_file(self.folder.join(HEARTBEAT));
        }
    }
}
