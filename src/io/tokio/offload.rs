//! Running the steps of a pushed coder on tokio's blocking threads.

use crate::error::Result;
use crate::format::coder::{Action, Coder, Status};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

/// Enough that a step takes much longer than handing it to another thread and back.
const BUFFER_LEN: usize = 128 << 10;

/// Bytes that wait for a coder, or for the caller.
pub(super) struct ByteQueue {
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
}

impl ByteQueue {
    fn new() -> Self {
        Self {
            buffer: vec![0; BUFFER_LEN].into(),
            start: 0,
            end: 0,
        }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub(super) fn consume(&mut self, len: usize) {
        self.start += len;
        if self.start == self.end {
            (self.start, self.end) = (0, 0);
        }
    }

    /// Where more can be put, before a call of [`filled`](Self::filled).
    pub(super) fn room(&mut self) -> &mut [u8] {
        &mut self.buffer[self.end..]
    }

    pub(super) fn filled(&mut self, len: usize) {
        self.end += len;
    }
}

/// A coder with its buffers, which travel to the blocking thread together.
pub(super) struct BufferedCoder<C> {
    coder: C,
    pub(super) input: ByteQueue,
    pub(super) output: ByteQueue,
    /// What the latest step was asked for, and how it ended.
    pub(super) last_step: (Action, Status),
}

impl<C: Coder> BufferedCoder<C> {
    fn step(&mut self, action: Action) -> Result<()> {
        let step = (self.coder).step(self.input.bytes(), self.output.room(), action)?;
        self.input.consume(step.read);
        self.output.filled(step.written);
        self.last_step = (action, step.status);
        Ok(())
    }
}

/// Gives back the coder, with the outcome of its step.
type RunningStep<C> = JoinHandle<(Box<BufferedCoder<C>>, Result<()>)>;

/// A coder that is here or at work on another thread. If it is neither, it was lost to a panic or with its runtime.
pub(super) struct Offloaded<C> {
    idle: Option<Box<BufferedCoder<C>>>,
    running: Option<RunningStep<C>>,
}

impl<C: Coder + Send + 'static> Offloaded<C> {
    pub(super) fn new(coder: C) -> Self {
        let idle = BufferedCoder {
            coder,
            input: ByteQueue::new(),
            output: ByteQueue::new(),
            last_step: (Action::Run, Status::NeedsInput),
        };
        Self {
            idle: Some(Box::new(idle)),
            running: None,
        }
    }

    /// Waits for the step that is running, if one is.
    pub(super) fn poll_idle(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<io::Result<&mut BufferedCoder<C>>> {
        if let Some(running) = &mut self.running {
            let joined = ready!(Pin::new(running).poll(context));
            self.running = None;
            let (coder, outcome) = joined?;
            // A step that has failed fails again, so the next one repeats the error.
            self.idle = Some(coder);
            outcome?;
        }
        let lost = || io::Error::other("The coder failed earlier");
        Poll::Ready(self.idle.as_deref_mut().ok_or_else(lost))
    }

    /// Starts a step of an idle coder.
    pub(super) fn start(&mut self, action: Action) -> io::Result<()> {
        let runtime = Handle::try_current().map_err(io::Error::other)?;
        if let Some(mut coder) = self.idle.take() {
            self.running = Some(runtime.spawn_blocking(move || {
                // Until this step succeeds, the outcome of the last must not pass for its own.
                coder.last_step = (action, Status::HasMore);
                let outcome = coder.step(action);
                (coder, outcome)
            }));
        }
        Ok(())
    }
}
