use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use cmax_client::json;
use cmax_frontends::profinet::{self, Network, Plan, Request, Status};

use super::solve::SolveOptions;
use crate::failure::Failure;
use crate::server::{Target, stop_on_interrupt};
use crate::{files, show};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Find the plan with the shortest red interval, and each device's forwarding table
    #[command(after_help = crate::EXIT_CODES)]
    Plan(Box<PlanArguments>),
    /// List every rule of the network that a plan breaks
    Check {
        #[command(flatten)]
        network: NetworkFiles,
        /// What `cmax profinet plan --json` printed, or any plan with `transmissions`
        #[arg(value_name = "PLAN.json")]
        plan: PathBuf,
    },
}

#[derive(clap::Args)]
pub struct NetworkFiles {
    /// Devices, cables and messages; - reads standard input
    #[arg(value_name = "NETWORK.json")]
    network: PathBuf,
    /// More messages, from a spreadsheet
    #[arg(long, value_name = "FILE.csv")]
    messages: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct PlanArguments {
    #[command(flatten)]
    network: NetworkFiles,
    /// Leave every transmission of a running plan where it is
    #[arg(long, value_name = "OLD_PLAN.json")]
    keep: Option<PathBuf>,
    /// Let small messages to and from the controller share frames
    #[arg(long)]
    pack: bool,
    /// Print only the plan, as JSON
    #[arg(long)]
    json: bool,
    /// Write a page with the topology, and each link's timeline and load
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write each device's forwarding table into this folder, as CSV
    #[arg(long, value_name = "FOLDER")]
    tables: Option<PathBuf>,
    /// Write the scheduling problem, for `cmax solve` or another tool
    #[arg(long, value_name = "FILE")]
    instance: Option<PathBuf>,
    #[command(flatten)]
    options: SolveOptions,
    #[command(flatten)]
    target: Target,
}

pub async fn run(command: Command) -> Result<ExitCode, Failure> {
    match command {
        Command::Plan(arguments) => plan(*arguments).await,
        Command::Check { network, plan } => {
            let faults = profinet::check(&network.read()?, &read_plan(&plan)?);
            files::print(|output| match faults.is_empty() {
                true => writeln!(output, "valid"),
                false => faults.iter().try_for_each(|fault| writeln!(output, "violation: {}", show::printable(fault))),
            })?;
            Ok(if faults.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
        }
    }
}

async fn plan(arguments: PlanArguments) -> Result<ExitCode, Failure> {
    let (began, network, mut request) = (Instant::now(), arguments.network.read()?, Request::default());
    request.keep = arguments.keep.as_deref().map(read_plan).transpose()?;
    (request.pack, request.options) = (arguments.pack, arguments.options.message());
    if let Some(path) = &arguments.instance {
        files::write(path, &json::to_string(&profinet::instance(&network, &request)?))?;
    }
    let (client, service) = arguments.target.connect(arguments.options.threads).await?;
    if service.is_some() {
        tokio::spawn(stop_on_interrupt(service));
    }
    let plan = profinet::plan(&client, &network, &request).await?;

    // The plan is printed first, so that a file that cannot be written does not lose it.
    if arguments.json {
        files::print(|output| json::to_writer(output, &plan))?;
    } else {
        plan.warnings.iter().for_each(|warning| show::warn(warning));
        files::print(|output| show::plan(output, &plan, began.elapsed()))?;
    }
    if let Some(path) = &arguments.html {
        files::write(path, &profinet::page(&network, &plan))?;
    }
    if let Some(folder) = arguments.tables.filter(|_| plan.red_interval_ns.is_some()) {
        std::fs::create_dir_all(&folder).map_err(|error| Failure::other(format!("{}: {error}", folder.display())))?;
        profinet::csv_files(&plan).iter().try_for_each(|(name, text)| files::write(&folder.join(name), text))?;
    }
    Ok(ExitCode::from(match plan.status {
        Status::Optimal | Status::Feasible => 0,
        Status::Infeasible => 3,
        _ => 4,
    }))
}

impl NetworkFiles {
    fn read(&self) -> Result<Network, Failure> {
        let sheet = self.messages.as_deref().map(files::read_source).transpose()?;
        Network::read(&files::read_source(&self.network)?, sheet.as_ref()).map_err(Failure::bad_input)
    }
}

fn read_plan(path: &Path) -> Result<Plan, Failure> {
    Plan::read(&files::read_source(path)?).map_err(Failure::bad_input)
}

impl From<profinet::Error> for Failure {
    fn from(error: profinet::Error) -> Self {
        match error {
            profinet::Error::Service(error) => error.into(),
            other => Self::bad_input(other),
        }
    }
}
