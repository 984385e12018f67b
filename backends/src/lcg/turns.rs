//! Decides, turn by turn, which tactic a thread works on.

use std::convert::Infallible;

use super::context::{Context, Tactic};
use super::neighbourhoods::Neighbourhoods;
use super::opening::Opening;
use super::prover::Prover;
use super::{knob, moves};
use crate::backend::Ending;

/// The steps in a turn: about two milliseconds.
const TURN: u64 = 200_000;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Prover,
    Neighbourhoods,
    Special,
}

struct Player<'a> {
    kind: Kind,
    tactic: Box<dyn Tactic + 'a>,
    /// Steps taken, each divided by the share that it had then.
    pass: f64,
    /// The thread's steps when this last improved the best plan.
    last_gain: u64,
}

pub fn take(mut context: Context) -> Result<Infallible, Ending> {
    let problem = context.problem;
    let (mut prover, mut opening) = (Prover::new(problem), Opening::default());
    loop {
        opening.attempt(&mut context)?;
        context.refresh()?;
        if context.best.is_some() {
            break;
        }
        let until = context.meter.steps() + opening.share_for_whole(problem).max(TURN);
        prover.take_turn(&mut context, until);
        context.refresh()?;
    }

    let parts = opening.into_parts();
    let mut tactics: Vec<(Kind, Box<dyn Tactic>)> = Vec::new();
    tactics.extend(moves::suited_to(problem, parts.as_ref()).filter(|_| knob("SPECIAL", 1.0) > 0.0).map(|tactic| (Kind::Special, tactic)));
    let has_special = !tactics.is_empty();
    tactics.push((Kind::Neighbourhoods, Box::new(Neighbourhoods::new(problem))));
    tactics.push((Kind::Prover, Box::new(prover)));
    let mut players: Vec<_> = tactics.into_iter().map(|(kind, tactic)| Player { kind, tactic, pass: 0.0, last_gain: 0 }).collect();

    let (mut last_limit, mut last_progress) = (context.limit(), 0);
    loop {
        let player = players.iter_mut().min_by(|a, b| a.pass.total_cmp(&b.pass)).expect("there is a prover");
        let (began, limit) = (context.meter.steps(), context.limit());
        player.tactic.take_turn(&mut context, began + TURN);
        let now = context.meter.steps();
        if context.limit() < limit {
            player.last_gain = now;
            if knob("LOG", 0.0) > 0.0 { eprintln!("t{} {} {} at {}M", context.thread, player.kind as u8, context.limit() + 1, now / 1_000_000); }
        }
        context.refresh()?;
        if std::mem::replace(&mut last_limit, context.limit()) != last_limit {
            last_progress = now;
        }

        // Both run from 0 to 1, and are relative to the work so far, so no time scale is built in.
        let stall = 1.0 - last_progress as f64 / now as f64;
        let freshness = (player.last_gain as f64 / now as f64).powi(2);
        let gap = 1.0 - context.bound as f64 / (context.limit() + 1) as f64;
        let share = match player.kind {
            Kind::Special => 1.0,
            Kind::Neighbourhoods if has_special => knob("LNS", 0.1) + freshness,
            Kind::Neighbourhoods => 1.0,
            Kind::Prover => knob("PROVE", 1.0) * prover_share(&context, stall, gap) + freshness / 2.0,
        };
        player.pass += (now - began).max(TURN) as f64 / share.max(1e-6);
    }
}

/// A proof is likely when the problem is small or the gap is, and the plan has stopped improving.
/// One thread in four looks for it in earnest.
fn prover_share(context: &Context, stall: f64, gap: f64) -> f64 {
    let difficulty = gap * context.problem.nodes.len() as f64;
    let hope = 1.0 / (1.0 + (difficulty / 10.0).powi(2));
    match (context.thread % 4, context.run.settings().threads) {
        (0, 1) => 0.05 + 2.0 * hope * stall,
        (0, _) => 0.1 + hope * (0.5 + 12.0 * stall.powi(3)),
        _ => 0.0,
    }
}
