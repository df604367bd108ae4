//! The result of a step in a trial.

/// A fault of the codec, in words.
pub(super) type TrialResult<T> = Result<T, String>;
