//! The RPCs of `SolverService`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use bytes::Bytes;
use cmax_backends::race::{self, Caller, Options, Progress};
use cmax_backends::registry;
use cmax_model::Instance;
use cmax_proto::FieldError;
use cmax_proto::v1::solver_service_server::SolverService;
use cmax_proto::v1::{self, solve_stream_response::Event};
use tokio::sync::{broadcast, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use crate::clock::Clock;
use crate::request::{self, Refusal};
use crate::{Service, progress};

#[tonic::async_trait]
impl SolverService for Service {
    type SolveStreamStream = ReceiverStream<Result<v1::SolveStreamResponse, Status>>;

    async fn solve(&self, request: Request<Bytes>) -> Result<Response<v1::SolveResponse>, Status> {
        let presence = Presence::new(self, None);
        let call = presence.0.clone();
        let solution = off_runtime(move || {
            let (instance, options) = call.service.accept(request)?;
            call.solve(instance, options)
        });
        Ok(Response::new(v1::SolveResponse { solution: Some(solution.await?) }))
    }

    async fn solve_stream(&self, request: Request<Bytes>) -> Result<Response<Self::SolveStreamStream>, Status> {
        let service = self.clone();
        let (instance, options) = off_runtime(move || service.accept(request)).await?;
        let ((improvements, source), (outlet, responses)) = (broadcast::channel(progress::BACKLOG), mpsc::channel(1));
        let presence = Presence::new(self, Some(improvements.clone()));
        tokio::spawn(async move {
            let (call, solved) = (presence.0.clone(), instance.clone());
            let solving = async {
                let solution = off_runtime(move || call.solve(solved, options)).await;
                _ = improvements.send(None);
                solution
            };
            tokio::select! {
                (solution, _) = async { tokio::join!(solving, progress::relay(instance, source, &outlet)) } => {
                    _ = progress::send(&outlet, solution.map(Event::Solution)).await;
                }
                () = outlet.closed() => {}
            }
            drop(presence);
        });
        Ok(Response::new(ReceiverStream::new(responses)))
    }

    async fn verify(&self, request: Request<Bytes>) -> Result<Response<v1::VerifyResponse>, Status> {
        let limits = self.0.config.limits.clone();
        let response = off_runtime(move || {
            let v1::VerifyRequest { instance, schedule } = request::decode(request.into_inner(), &limits)?;
            let instance = request::instance(instance, &limits)?;
            let schedule = schedule.ok_or_else(|| Refusal::from(FieldError::new("schedule", "is required")))?;
            Ok(match instance.verify_message(&schedule) {
                Ok(verified) => v1::VerifyResponse { violations: Vec::new(), makespan: Some(verified.makespan()) },
                Err(violations) => v1::VerifyResponse { violations, makespan: None },
            })
        });
        response.await.map(Response::new)
    }

    async fn list_backends(&self, _request: Request<Bytes>) -> Result<Response<v1::ListBackendsResponse>, Status> {
        Ok(Response::new(v1::ListBackendsResponse { backends: registry::describe_all() }))
    }
}

impl Service {
    /// The requests of Solve and SolveStream have the same fields.
    fn accept(&self, request: Request<Bytes>) -> Result<(Arc<Instance>, Options), Status> {
        let (clock, config) = (Clock::of(&request), &self.0.config);
        let v1::SolveRequest { instance, options } = request::decode(request.into_inner(), &config.limits)?;
        let instance = request::instance(instance, &config.limits)?;
        let options = request::options(options.unwrap_or_default(), &instance, clock, config)?;
        Ok((Arc::new(instance), options))
    }
}

pub async fn off_runtime<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    let span = tracing::Span::current();
    tokio::task::spawn_blocking(move || span.in_scope(work))
        .await
        .map_err(|error| Status::internal(error.to_string()))?
}

struct Call {
    service: Service,
    is_abandoned: AtomicBool,
    improvements: Option<broadcast::Sender<Option<Progress>>>,
}

impl Call {
    fn solve(self: Arc<Self>, instance: Arc<Instance>, options: Options) -> Result<v1::Solution, Status> {
        // One that gives up waiting goes on all the same: the race then answers at once.
        let _place = self.service.0.cores.enter(|| self.is_cancelled() || Instant::now() >= options.deadline);
        let (activities, arrival) = (instance.activities().len(), options.arrival);
        let solution =
            race::solve(instance, options, self.clone()).map_err(|failure| Status::internal(failure.to_string()))?;
        let (status, stop_reason) = (solution.status().as_str_name(), solution.stop_reason().as_str_name());
        tracing::debug!(activities, status, stop_reason, elapsed = ?arrival.elapsed(), "solved");
        Ok(solution)
    }
}

impl Caller for Call {
    fn is_cancelled(&self) -> bool {
        self.is_abandoned.load(Relaxed) || self.service.0.is_stopping.load(Relaxed)
    }

    fn cores(&self) -> usize {
        self.service.0.cores.share()
    }

    fn hear(&self, progress: Progress) {
        if let Some(improvements) = &self.improvements {
            _ = improvements.send(Some(progress));
        }
    }
}

/// Cancels its call when dropped, which is what tonic does to a handler whose caller has gone.
struct Presence(Arc<Call>);

impl Presence {
    fn new(service: &Service, improvements: Option<broadcast::Sender<Option<Progress>>>) -> Self {
        Self(Arc::new(Call { service: service.clone(), is_abandoned: AtomicBool::new(false), improvements }))
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.0.is_abandoned.store(true, Relaxed);
    }
}
