use std::process::ExitCode;

use cmax_client::{json, v1};

use crate::failure::Failure;
use crate::server::Target;
use crate::{files, show};

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub async fn run(arguments: Arguments) -> Result<ExitCode, Failure> {
    let backends = arguments.target.connect(None).await?.0.backends().await?;
    let row = |backend: &v1::Backend| {
        let proves = match (backend.proves_optimality, backend.proves_infeasibility) {
            (true, true) => "optimal, infeasible",
            (true, false) => "optimal",
            (false, true) => "infeasible",
            (false, false) => "what presolve does",
        };
        [&*backend.name, &backend.version, proves, &backend.description].map(String::from)
    };
    files::print(|output| match arguments.json {
        true => json::to_writer(output, &v1::ListBackendsResponse { backends }),
        false => show::table(output, ["backend", "version", "proves", "what it is"], backends.iter().map(row)),
    })?;
    Ok(ExitCode::SUCCESS)
}
