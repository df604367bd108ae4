//! Tests of the real binary and the real dynamic libraries. They are one program, so that the
//! binary is built once and the tests run side by side.

mod access;
mod analyze;
mod benchmark;
mod codec_page;
mod config;
mod container_page;
mod crashes;
mod damage;
mod deletion;
mod fairness;
mod filters;
mod first_release;
mod full_disk;
mod golden;
mod hooks;
mod hostile;
mod index;
mod keeping;
mod limits;
mod listeners;
mod manual;
mod plugins;
mod power;
mod process;
mod raw;
mod reading;
mod run_transparency;
mod running;
mod shipping;
mod sockets;
mod spine;
mod unresponsive_daemon;
mod writing;
