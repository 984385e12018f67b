use std::path::PathBuf;
use std::process::ExitCode;

use cmax_client::{json, v1};
use cmax_model::{Instance, Limits};

use crate::failure::Failure;
use crate::files::{self, InstanceFile};

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// An instance in JSON, ProGen/max, PSPLIB, Patterson or job-shop format; - reads standard input
    file: PathBuf,
    /// The file to write; - is standard output
    #[arg(default_value = "-")]
    output: PathBuf,
    /// The format to write
    #[arg(long, value_name = "FORMAT", default_value = "json")]
    to: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Json,
}

pub fn run(arguments: Arguments) -> Result<ExitCode, Failure> {
    let mut file = InstanceFile::read(&arguments.file)?;
    let mut message = file.take_instance();
    message.lags.iter_mut().filter(|lag| lag.kind == 0).for_each(|lag| lag.set_kind(v1::LagKind::StartToStart));
    let instance = Instance::new(message, &Limits::WIDEST)
        .map_err(|invalid| Failure::BadInput(invalid.0.iter().map(|fault| file.locate(fault)).collect()))?;
    let text = match arguments.to {
        Format::Json => json::to_string(instance.source()),
    };
    files::write(&arguments.output, &text)?;
    Ok(ExitCode::SUCCESS)
}
