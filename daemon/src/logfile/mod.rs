//! Understanding other programs' log files, for `import` and `follow`: their times, their container
//! formats, their rotated names, and how much of each is stored already.

pub mod checkpoint;
pub mod container;
pub mod fingerprint;
pub mod lines;
pub mod rotation;
pub mod text_file;
pub mod time;
