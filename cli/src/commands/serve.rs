use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use crate::failure::Failure;
use crate::server::Settings;

/// How long callers have to fetch their answers after a signal to stop.
const GRACE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: String,
    /// The cores that all solves share [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    settings: Settings,
}

pub async fn run(arguments: Arguments) -> Result<ExitCode, Failure> {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("info"));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(console::colors_enabled_stderr())
        .init();
    let listener = TcpListener::bind(&arguments.listen).await.map_err(|error| {
        let cause = format!("cannot listen on {}: {error}", arguments.listen);
        if error.kind() == std::io::ErrorKind::InvalidInput { Failure::bad_input(cause) } else { Failure::other(cause) }
    })?;
    let (shutdown, overdue) = (stop_signal()?, stop_signal()?);
    eprintln!("listening on {}", listener.local_addr().map_err(Failure::other)?);
    tokio::select! {
        served = arguments.settings.service(arguments.threads).serve(listener, shutdown) => served.map_err(Failure::other)?,
        () = async { overdue.await; tokio::time::sleep(GRACE).await } => {}
    }
    Ok(ExitCode::SUCCESS)
}

fn stop_signal() -> Result<impl Future<Output = ()>, Failure> {
    let mut interrupt = signal(SignalKind::interrupt()).map_err(Failure::other)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(Failure::other)?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
