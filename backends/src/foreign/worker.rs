//! The child's side of a solver's process.

use std::error::Error;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use cmax_model::{Draft, Instance, Limits, Ticks};
use cmax_proto::worker::v1::{self as protocol, Assignment, EndingKind, Report, report::Event};

use super::frame;
use crate::backend::{Ending, Run, Settings};
use crate::presolve::{Presolved, Scaling, presolve};
use crate::problem::Plan;
use crate::registry;

/// Carries out the assignment on the socket that is standard input.
pub fn work() -> Result<(), Box<dyn Error>> {
    let began = Instant::now();
    let socket = UnixStream::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    let Assignment { backend, instance, hint, time_limit, threads, seed, work_limit, parameters } =
        frame::read(&socket)?;
    // The name that `ps` and `top` show.
    let name = std::ffi::CString::new(format!("cmax-{backend}"))?;
    // SAFETY: a plain system call, on a string that ends in a nul.
    unsafe { libc::prctl(libc::PR_SET_NAME, name.as_ptr()) };
    let deadline = began + Duration::try_from(time_limit.unwrap_or_default())?;
    let settings = Settings { deadline, threads: threads.max(1) as usize, seed, work_limit, parameters };
    let instance = Instance::new(instance.unwrap_or_default(), &Limits::WIDEST)?;
    let presolved =
        presolve(&instance, Scaling::Divide, &|| true).map_err(|_| "presolve had already settled this instance")?;

    let valid = hint.as_ref().and_then(|hint| instance.verify_message(hint).ok());
    let best = valid.and_then(|valid| presolved.plan(valid.schedule())).map(Arc::new);
    let guide = hint.map(|hint| presolved.guide(&Draft::read(&instance, &hint).starts));
    let link = Link { socket: Mutex::new(socket), instance, presolved, settings, best, guide };
    let (kind, reason) = match registry::find(&backend)?.solve(&link.presolved.problem, &link) {
        Ending::Finished(reason) => (EndingKind::Finished, reason),
        Ending::Infeasible(_) => (EndingKind::Infeasible, String::new()),
        Ending::Stopped => (EndingKind::Stopped, String::new()),
        Ending::OutOfWork => (EndingKind::OutOfWork, String::new()),
        Ending::Declined(reason) => (EndingKind::Declined, reason),
        Ending::Failed(reason) => (EndingKind::Failed, reason),
    };
    link.send(Event::Ending(protocol::Ending { kind: kind.into(), reason }));
    Ok(())
}

struct Link {
    socket: Mutex<UnixStream>,
    instance: Instance,
    presolved: Presolved,
    settings: Settings,
    best: Option<Arc<Plan>>,
    guide: Option<Vec<Option<Ticks>>>,
}

impl Link {
    /// A report that cannot be sent has no reader, and this process is about to be killed.
    fn send(&self, event: Event) {
        _ = frame::write(&*self.socket.lock().unwrap_or_else(PoisonError::into_inner), &Report { event: Some(event) });
    }
}

impl Run for Link {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn offer(&self, plan: &Plan) {
        self.send(Event::Schedule(self.presolved.schedule(&self.instance, plan).to_message(&self.instance)));
    }

    fn claim_bound(&self, bound: Ticks) {
        self.send(Event::LowerBound(bound.saturating_mul(self.presolved.scale)));
    }

    fn best(&self) -> Option<Arc<Plan>> {
        self.best.clone()
    }

    fn guide(&self) -> Option<&[Option<Ticks>]> {
        self.guide.as_deref()
    }

    fn proceed(&self, _thread: usize) -> bool {
        Instant::now() < self.settings.deadline
    }
}
