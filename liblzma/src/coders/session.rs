//! The rules of `lzma_code` that hold for every coder: the order of actions, and when no progress is an error.

use super::coder::{Call, CallOutcome, StreamCoder};
use crate::border::ret::{Result, lzma_ret, require};
use lzbox::push::Action;

#[derive(Clone, Copy)]
enum SessionPhase {
    Running,
    /// A flush or finish is under way. Each call must repeat this action, with exactly this much input left.
    Completing(Action, usize),
    Ended,
    Failed,
}

/// A coder behind an `lzma_stream`.
pub struct Session {
    pub(crate) coder: Box<dyn StreamCoder>,
    phase: SessionPhase,
    /// Whether the last call read and wrote nothing.
    has_stalled: bool,
}

impl Session {
    pub(crate) fn new(coder: Box<dyn StreamCoder>) -> Self {
        Self {
            coder,
            phase: SessionPhase::Running,
            has_stalled: false,
        }
    }

    pub(crate) fn code(&mut self, call: &mut Call) -> Result<CallOutcome> {
        match self.phase {
            SessionPhase::Running => {}
            SessionPhase::Completing(action, len) => {
                require(
                    (action, len) == (call.action, call.input.len()),
                    lzma_ret::ProgError,
                )?;
            }
            SessionPhase::Ended => return Ok(CallOutcome::Done),
            SessionPhase::Failed => return Err(lzma_ret::ProgError),
        }
        // Set first, so that a panic leaves the session failed.
        self.phase = SessionPhase::Failed;
        let before = (call.input.len(), call.output.len());
        let outcome = self.coder.code(call);
        let going_on = match call.action {
            Action::Run => SessionPhase::Running,
            action => SessionPhase::Completing(action, call.input.len()),
        };
        self.phase = match outcome {
            Ok(CallOutcome::Done) if matches!(call.action, Action::Run | Action::Finish) => {
                SessionPhase::Ended
            }
            Ok(CallOutcome::Done | CallOutcome::SeekTo(_)) => SessionPhase::Running,
            Ok(_)
            | Err(
                lzma_ret::NoCheck
                | lzma_ret::UnsupportedCheck
                | lzma_ret::GetCheck
                | lzma_ret::MemlimitError,
            ) => going_on,
            Err(_) => SessionPhase::Failed,
        };
        let is_stalled = matches!(
            outcome,
            Ok(CallOutcome::NeedsInput | CallOutcome::NeedsRoom)
        ) && before == (call.input.len(), call.output.len());
        let was_stalled = std::mem::replace(&mut self.has_stalled, is_stalled);
        require(!(is_stalled && was_stalled), lzma_ret::BufError)?;
        outcome
    }

    pub(crate) fn fail(&mut self) {
        self.phase = SessionPhase::Failed;
    }
}
