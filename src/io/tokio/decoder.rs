//! The decoder as an `AsyncRead`.

use super::offload::Offloaded;
use crate::format::coder::{Action, Status};
use crate::format::push_decoder::Decoder as PushedDecoder;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};
use tokio::io::{AsyncRead, ReadBuf};

/// Unpacks what it reads from `R`. The data is known to be sound only once a read has given nothing.
///
/// It may read beyond the end of the stream.
pub struct Decoder<R> {
    reader: R,
    coder: Offloaded<PushedDecoder>,
}

impl<R> Decoder<R> {
    /// Reads the format of `decoder`, with its options.
    pub fn new(reader: R, decoder: PushedDecoder) -> Self {
        let coder = Offloaded::new(decoder);
        Self { reader, coder }
    }

    /// The reader.
    pub fn get_ref(&self) -> &R {
        &self.reader
    }

    /// Gives back the reader.
    pub fn into_inner(self) -> R {
        self.reader
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for Decoder<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        loop {
            let coder = ready!(this.coder.poll_idle(context))?;
            let (mut action, status) = coder.last_step;
            let output = coder.output.bytes();
            if !output.is_empty() || status == Status::Finished || buffer.remaining() == 0 {
                let len = output.len().min(buffer.remaining());
                buffer.put_slice(&output[..len]);
                coder.output.consume(len);
                return Poll::Ready(Ok(()));
            }
            if status == Status::NeedsInput {
                let mut room = ReadBuf::new(coder.input.room());
                ready!(Pin::new(&mut this.reader).poll_read(context, &mut room))?;
                match room.filled().len() {
                    0 => action = Action::Finish,
                    len => coder.input.filled(len),
                }
                coder.last_step = (action, Status::HasMore);
            }
            this.coder.start(action)?;
        }
    }
}

impl<R> fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}
