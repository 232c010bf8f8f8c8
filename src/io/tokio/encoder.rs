//! The encoder as an `AsyncWrite`.

use super::offload::Offloaded;
use crate::format::coder::{Action, Status};
use crate::format::push_encoder::Encoder as PushedEncoder;
use crate::io::writing::ALREADY_FINISHED;
use std::fmt;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use tokio::io::AsyncWrite;

/// Packs what is written to it into `W`. `shutdown` ends the stream; without that it is cut off.
///
/// `flush` acts as [`Action::Flush`], at a cost in size. Note that `tokio::io::copy` flushes at its end, and whenever
/// its reader has to wait.
pub struct Encoder<W> {
    writer: W,
    coder: Offloaded<PushedEncoder>,
}

impl<W> Encoder<W> {
    /// Writes the format of `encoder`, with its options.
    pub fn new(writer: W, encoder: PushedEncoder) -> Self {
        let coder = Offloaded::new(encoder);
        Self { writer, coder }
    }

    /// The writer.
    pub fn get_ref(&self) -> &W {
        &self.writer
    }

    /// Gives back the writer.
    pub fn into_inner(self) -> W {
        self.writer
    }
}

impl<W: AsyncWrite + Unpin> Encoder<W> {
    /// Goes on until the input is used up, `wanted` is complete, and the writer has all output.
    fn poll_complete(&mut self, context: &mut Context<'_>, wanted: Action) -> Poll<io::Result<()>> {
        loop {
            let coder = ready!(self.coder.poll_idle(context))?;
            while !coder.output.bytes().is_empty() {
                match ready!(Pin::new(&mut self.writer).poll_write(context, coder.output.bytes()))?
                {
                    0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                    len => coder.output.consume(len),
                }
            }
            let is_drained = coder.input.bytes().is_empty();
            let action = match coder.last_step {
                (_, Status::Finished) => return Poll::Ready(Ok(())),
                (Action::Finish, _) => Action::Finish,
                (done, Status::NeedsInput) if is_drained && done == wanted => {
                    return Poll::Ready(Ok(()));
                }
                _ => wanted,
            };
            self.coder.start(action)?;
        }
    }
}

impl<W: AsyncWrite + Unpin> AsyncWrite for Encoder<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.get_mut();
        loop {
            let coder = ready!(this.coder.poll_idle(context))?;
            if coder.last_step.0 == Action::Finish {
                return Poll::Ready(Err(ALREADY_FINISHED.into()));
            }
            let room = coder.input.room();
            if !room.is_empty() {
                let len = room.len().min(data.len());
                room[..len].copy_from_slice(&data[..len]);
                coder.input.filled(len);
                return Poll::Ready(Ok(len));
            }
            ready!(this.poll_complete(context, Action::Run))?;
        }
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        ready!(this.poll_complete(context, Action::Flush))?;
        Pin::new(&mut this.writer).poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        ready!(this.poll_complete(context, Action::Finish))?;
        Pin::new(&mut this.writer).poll_shutdown(context)
    }
}

impl<W> fmt::Debug for Encoder<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder").finish_non_exhaustive()
    }
}
