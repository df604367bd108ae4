//! The crate `bitwell-archive`, under the paths that it had in the first release.

pub use bitwell_archive::*;

/// A stream on disk.
pub mod store {
    pub use bitwell_archive::store::*;
    pub use bitwell_archive::{FolderFollower as Follower, Place, Summary};
}
