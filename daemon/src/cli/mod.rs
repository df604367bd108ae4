//! The command line. Each command has a module with its flags and a `run`.

mod analyze;
mod codecs;
mod daemon;
mod faults;
mod filter;
mod manual;
mod output;
mod places;
mod plugin;
mod read;
mod write;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use bitwell_host::worker;
use daemon::{admin, config, serve, stats};
use places::Places;
use read::{arguments, cat, grep, ls, repair, tail, verify};
use write::{follow, import, pipe, run};

const EXAMPLE: &str = "Buckets, for `ship_to` in the config and for s3:// arguments, are reached through AWS_ACCESS_KEY_ID,
AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN, AWS_REGION and AWS_ENDPOINT_URL. The manual, with every
config key, is in the source's docs folder, and in /usr/share/doc/bitwell under the Debian package.

Example:
  bitwell serve &
  my-app | bitwell pipe my-app
  bitwell cat my-app --since 10m";

/// Keeps logs compressed as they are written: safe in a crash, and exact to the byte.
#[derive(Parser)]
#[command(name = "bitwell", version, after_help = EXAMPLE, args_override_self = true)]
pub struct CommandLine {
    #[command(flatten)]
    places: Places,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Pipe(pipe::Pipe),
    Run(run::Run),
    Import(import::Import),
    Follow(follow::Follow),
    Cat(cat::Cat),
    Tail(tail::Tail),
    Grep(Box<grep::Grep>),
    Ls(ls::Ls),
    Stats(stats::Stats),
    Codecs(codecs::Codecs),
    Compress(filter::Compress),
    Decompress(filter::Decompress),
    Analyze(analyze::Analyze),
    Verify(verify::Verify),
    Repair(repair::Repair),
    #[command(subcommand)]
    Config(config::ConfigCommand),
    #[command(subcommand)]
    Plugin(plugin::PluginCommand),
    Reload(admin::Reload),
    Rotate(admin::Rotate),
    Reseal(admin::Reseal),
    Rm(admin::Rm),
    Completions(manual::Completions),
    #[command(hide = true)]
    ManPages(manual::ManPages),
    #[command(name = worker::COMMAND, hide = true)]
    CodecWorker,
    #[command(name = run::group_signals::COMMAND, hide = true)]
    SignalDetector,
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let arguments = arguments::expand_counts(CommandLine::command, std::env::args_os());
    let CommandLine { places, command } = CommandLine::try_parse_from(arguments)
        .unwrap_or_else(|error| arguments::without_false_tip(error).exit());
    let failure = if matches!(command, Command::Grep(_)) { grep::ERROR_STATUS } else { 1 };
    match command.run(&places) {
        Ok(status) => status,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::warn(format_args!("{error:#}"));
            failure.into()
        }
    }
}

impl Command {
    fn run(self, places: &Places) -> anyhow::Result<ExitCode> {
        match self {
            Self::Serve(command) => command.run(places),
            Self::Pipe(command) => command.run(places),
            Self::Run(command) => command.run(places),
            Self::Import(command) => command.run(places),
            Self::Follow(command) => command.run(places),
            Self::Cat(command) => command.run(places),
            Self::Tail(command) => command.run(places),
            Self::Grep(command) => command.run(places),
            Self::Ls(command) => command.run(places),
            Self::Stats(command) => command.run(places),
            Self::Codecs(command) => command.run(places),
            Self::Compress(command) => command.run(places),
            Self::Decompress(command) => command.run(places),
            Self::Analyze(command) => command.run(places),
            Self::Verify(command) => command.run(places),
            Self::Repair(command) => command.run(places),
            Self::Config(command) => command.run(places),
            Self::Plugin(command) => command.run(),
            Self::Reload(command) => command.run(places),
            Self::Rotate(command) => command.run(places),
            Self::Reseal(command) => command.run(places),
            Self::Rm(command) => command.run(places),
            Self::Completions(command) => command.run(),
            Self::ManPages(command) => command.run(),
            Self::SignalDetector => Ok(run::group_signals::serve()?),
            Self::CodecWorker => Ok(worker::serve().map(|()| ExitCode::SUCCESS)?),
        }
    }
}
