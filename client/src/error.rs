use cmax_proto::FieldError;
use tonic::{Code, Status};
use tonic_types::StatusExt;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address is not a URL.
    #[error("{0:?} is not a server's address, such as http://127.0.0.1:50051")]
    Address(String),
    #[error("cannot reach {address}: {cause}")]
    Unreachable { address: String, cause: String },
    /// The request is malformed, or past a limit. Sending it again will not help.
    #[error("{}", .0.iter().map(FieldError::to_string).collect::<Vec<_>>().join("; "))]
    Refused(Vec<FieldError>),
    #[error("{} ({:?})", .0.message(), .0.code())]
    Failed(Box<Status>),
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        if !matches!(status.code(), Code::InvalidArgument | Code::OutOfRange) {
            return Self::Failed(Box::new(status));
        }
        Self::Refused(match status.get_details_bad_request() {
            Some(details) => {
                details.field_violations.into_iter().map(|each| FieldError::new(each.field, each.description)).collect()
            }
            None => vec![FieldError::new("", status.message().trim_start_matches("Error, "))],
        })
    }
}
