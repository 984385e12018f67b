//! The service that a command talks to: one at an address, or one in this process.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use cmax_backends::foreign::Launcher;
use cmax_client::Client;
use cmax_model::Limits;
use cmax_service::{Config, Service};

use crate::failure::Failure;

#[derive(clap::Args)]
pub struct Target {
    /// Use the service at this address, instead of one inside this process
    #[arg(long, value_name = "URL", conflicts_with = "Settings")]
    server: Option<String>,
    #[command(flatten)]
    settings: Settings,
}

impl Target {
    /// The client, and the service too if it is in this process. There, `threads` are not capped.
    pub async fn connect(&self, threads: Option<u16>) -> Result<(Client, Option<Service>), Failure> {
        if let Some(address) = &self.server {
            return Ok((Client::connect(address).await?, None));
        }
        let service = self.settings.service(threads.and_then(|threads| NonZeroUsize::new(threads.into())));
        Ok((Client::over(service.routes()), Some(service)))
    }
}

/// Ends at Ctrl-C, which makes a service in this process answer with the best that it has.
pub async fn stop_on_interrupt(service: Option<Service>) {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending::<()>().await;
    }
    service.inspect(Service::stop);
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits of the service")]
pub struct Settings {
    /// The most activities in an instance
    #[arg(long, value_name = "N", default_value_t = Limits::default().activities)]
    max_activities: u64,
    /// The most lags
    #[arg(long, value_name = "N", default_value_t = Limits::default().lags)]
    max_lags: u64,
    /// The most resources of each kind
    #[arg(long, value_name = "N", default_value_t = Limits::default().resources)]
    max_resources: u64,
    /// The most entries in all the lists of a request together
    #[arg(long, value_name = "N", default_value_t = Limits::default().entries)]
    max_entries: u64,
    /// The largest sum of all times that could follow one another
    #[arg(long, value_name = "TICKS", default_value_t = Limits::default().horizon, value_parser = clap::value_parser!(i64).range(0..=Limits::LARGEST_HORIZON))]
    max_horizon: i64,
    /// The most units listed in an answer
    #[arg(long, value_name = "N", default_value_t = Limits::default().units, value_parser = clap::value_parser!(u64).range(..=Limits::WIDEST.units))]
    max_units: u64,
    /// The largest request
    #[arg(long, value_name = "MIB", default_value_t = 128, value_parser = clap::value_parser!(u16).range(1..=2047))]
    max_message_mib: u16,
    /// The most memory for each process of CP-SAT, SCIP or HiGHS
    #[arg(long, value_name = "MIB", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..))]
    max_solver_memory_mib: u32,
}

impl Settings {
    pub fn service(&self, cores: Option<NonZeroUsize>) -> Service {
        let mut limits = Limits::default();
        (limits.activities, limits.lags, limits.resources) = (self.max_activities, self.max_lags, self.max_resources);
        (limits.entries, limits.horizon, limits.units) = (self.max_entries, self.max_horizon, self.max_units);
        // This name reaches the running binary even after an upgrade has replaced its file.
        let program = PathBuf::from("/proc/self/exe");
        Service::new(Config {
            limits,
            max_message_bytes: usize::from(self.max_message_mib) << 20,
            cores: cores.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from),
            launcher: Launcher { memory_cap: u64::from(self.max_solver_memory_mib) << 20, ..Launcher::new(program) },
        })
    }
}
