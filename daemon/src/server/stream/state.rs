//! The states of a stream's life, and the transitions between them.

/// What a stream is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// Its files are being read.
    #[default]
    Opening,
    /// All of its text is stored.
    Idle,
    /// It holds text that is not yet due.
    Buffering,
    /// It waits for the scheduler.
    Queued,
    /// It is encoding or writing.
    Committing,
    /// It cannot write, and pushes back on its writers.
    Blocked(Obstacle),
    /// It cannot write, and drops what its writers send.
    Dropping(Obstacle),
    /// It has been deleted, or the daemon is stopping.
    Closed,
}

/// Why a stream cannot write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The disk or a quota is full.
    DiskSpace,
    /// It cannot delete enough of its own to keep `max_disk`.
    MaxDisk,
    /// Any other error.
    DiskError,
}

/// What happens to a stream.
#[derive(Clone, Copy, Debug)]
pub enum Transition {
    TextArrived,
    LeaseRequested,
    LeaseGranted,
    /// Work on its files has ended, whichever way.
    WorkEnded {
        has_text: bool,
    },
    WriteSucceeded {
        has_text: bool,
    },
    WriteFailed {
        obstacle: Obstacle,
        drops: bool,
    },
    Ended,
}

impl State {
    pub fn after(self, transition: Transition) -> Self {
        use Transition::*;
        let at_rest = |has_text| if has_text { Self::Buffering } else { Self::Idle };
        match (self, transition) {
            (Self::Closed, _) | (_, Ended) => Self::Closed,
            (_, WriteFailed { obstacle, drops: false }) => Self::Blocked(obstacle),
            (_, WriteFailed { obstacle, drops: true }) => Self::Dropping(obstacle),
            (_, WriteSucceeded { has_text }) => at_rest(has_text),
            // A retry changes nothing until it succeeds.
            (Self::Blocked(_) | Self::Dropping(_), _) => self,
            (_, WorkEnded { has_text }) => at_rest(has_text),
            (Self::Opening, _) => self,
            (Self::Idle, TextArrived) => Self::Buffering,
            (_, TextArrived) => self,
            (_, LeaseRequested) => Self::Queued,
            (_, LeaseGranted) => Self::Committing,
        }
    }

    pub fn obstacle(self) -> Option<Obstacle> {
        match self {
            Self::Blocked(obstacle) | Self::Dropping(obstacle) => Some(obstacle),
            _ => None,
        }
    }

    pub fn is_blocked(self) -> bool {
        matches!(self, Self::Blocked(_))
    }

    /// Its name in `stats` and the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Opening => "opening",
            Self::Idle => "idle",
            Self::Buffering => "buffering",
            Self::Queued => "queued",
            Self::Committing => "committing",
            Self::Blocked(_) => "blocked",
            Self::Dropping(_) => "dropping",
            Self::Closed => "closed",
        }
    }
}

impl Obstacle {
    /// Its name in `stats` and the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::DiskSpace => "disk_space",
            Self::MaxDisk => "max_disk",
            Self::DiskError => "disk",
        }
    }

    /// Whether `on_full` applies.
    pub fn is_lack_of_space(self) -> bool {
        self != Self::DiskError
    }
}

#[cfg(test)]
mod tests {
    use super::Transition::*;
    use super::*;

    #[test]
    fn a_failure_lasts_through_retries_until_a_write_succeeds() {
        let full = WriteFailed { obstacle: Obstacle::DiskSpace, drops: false };
        let life = [
            (LeaseRequested, "opening"),
            (WorkEnded { has_text: false }, "idle"),
            (TextArrived, "buffering"),
            (LeaseRequested, "queued"),
            (LeaseGranted, "committing"),
            (full, "blocked"),
            (LeaseGranted, "blocked"),
            (WorkEnded { has_text: true }, "blocked"),
            (WriteSucceeded { has_text: true }, "buffering"),
            (Ended, "closed"),
            (full, "closed"),
        ];
        life.into_iter().fold(State::default(), |state, (transition, name)| {
            assert_eq!(state.after(transition).name(), name);
            state.after(transition)
        });
    }
}
