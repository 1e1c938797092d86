//! A running model program, which never outlives this process.

use super::ProgramSpec;
use crate::cluster::launcher;
use crate::inference::Interrupt;
use crate::support::{Error, Result};
use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// It leads the program's process group, and kills the group when its input closes. The system closes
/// that however asmc ends, SIGKILL included.
const WATCHDOG: &str = "trap '' HUP INT TERM USR1; read -r _; kill -s KILL 0";
const POLL: Duration = Duration::from_millis(20);
/// How long a program gets to exit by itself.
const GRACE: Duration = Duration::from_secs(1);
const KEPT_ERROR_BYTES: usize = 4000;

pub struct Process {
    program: Child,
    watchdog: Child,
    /// A request, and the most bytes that its reply may have. Dropping this closes the program's input.
    requests: Option<Sender<(String, u64)>>,
    replies: Receiver<Vec<u8>>,
    /// The end of its standard error.
    errors: Arc<Mutex<VecDeque<u8>>>,
    error_reader: JoinHandle<()>,
}

impl Process {
    pub fn start(settings: &ProgramSpec) -> Result<Self> {
        let name = &settings.command[0];
        let failed = |error| {
            let folder = settings.directory.display();
            Error::input(format!(
                "cannot start the model program {name} in {folder}: {error}; check model.command"
            ))
        };
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", WATCHDOG]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let watchdog = watchdog.process_group(0).spawn().map_err(failed)?;
        let mut command = Command::new(settings.program()?);
        launcher::detach(&mut command);
        let mut program = command
            .args(&settings.command[1..])
            .current_dir(&settings.directory)
            .process_group(watchdog.id() as i32)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(failed)?;
        let pipes = program.stdin.take().zip(program.stdout.take()).zip(program.stderr.take());
        let ((mut input, output), mut error_pipe) = pipes.expect("all three were piped");

        // A thread does the talking, since a hung program blocks writes as well as reads.
        let ((requests, inbox), (outbox, replies)) = (channel::<(String, u64)>(), channel());
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            for (request, limit) in inbox {
                let mut reply = Vec::new();
                let _ = input.write_all(request.as_bytes());
                let read = output.by_ref().take(limit).read_until(b'\n', &mut reply);
                if !read.is_ok_and(|count| count > 0) || outbox.send(reply).is_err() {
                    return;
                }
            }
        });
        let errors = Arc::new(Mutex::new(VecDeque::new()));
        let tail = errors.clone();
        let error_reader = std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = error_pipe.read(&mut buffer) {
                let mut tail = tail.lock().unwrap_or_else(PoisonError::into_inner);
                tail.extend(&buffer[..count]);
                let excess = tail.len().saturating_sub(KEPT_ERROR_BYTES);
                tail.drain(..excess);
            }
        });
        Ok(Self { program, watchdog, requests: Some(requests), replies, errors, error_reader })
    }

    /// An error completes "the model program ...".
    pub fn ask(
        &mut self,
        request: String,
        limit: u64,
        timeout: Duration,
        interrupt: Interrupt,
    ) -> Result<String, String> {
        // If the talking thread has ended, the wait below finds out why.
        let _ = self.requests.as_ref().map(|requests| requests.send((request, limit)));
        let start = Instant::now();
        loop {
            // Its children may hold the pipe open after it has died.
            let had_ended = self.has_ended();
            match self.replies.recv_timeout(POLL) {
                Ok(reply) => return Ok(String::from_utf8_lossy(&reply).into_owned()),
                Err(RecvTimeoutError::Timeout) if interrupt() => return Err("was interrupted".into()),
                Err(RecvTimeoutError::Timeout) if start.elapsed() >= timeout => {
                    let timeout = humantime::format_duration(timeout);
                    return Err(format!(
                        "gave no reply within {timeout}; make it flush its output, or raise model.timeout"
                    ));
                }
                Err(RecvTimeoutError::Timeout) if !had_ended => {}
                Err(_) => {
                    // A scheduler's signal may have reached the program a moment before it reaches us.
                    wait_briefly(interrupt);
                    let status = self.program.try_wait().ok().flatten();
                    return Err(status.map_or("closed its output".into(), |status| {
                        format!("ended with no reply ({status})")
                    }));
                }
            }
        }
    }

    fn has_ended(&mut self) -> bool {
        !matches!(self.program.try_wait(), Ok(None))
    }

    /// Ends the program, and returns its last words for the end of a message.
    pub fn end(mut self) -> String {
        self.kill();
        wait_briefly(|| self.error_reader.is_finished());
        let mut errors = self.errors.lock().unwrap_or_else(PoisonError::into_inner);
        match String::from_utf8_lossy(errors.make_contiguous()).trim() {
            "" => String::new(),
            words => format!("\nIts standard error ends:\n{words}"),
        }
    }

    fn kill(&mut self) {
        // Waiting closes the watchdog's input. The second kill is for a program that has left the group.
        let _ = (self.watchdog.wait(), self.program.kill(), self.program.wait());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.requests = None;
        wait_briefly(|| self.has_ended());
        self.kill();
    }
}

fn wait_briefly(mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < GRACE {
        std::thread::sleep(POLL / 10);
    }
}
