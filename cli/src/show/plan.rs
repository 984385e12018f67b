//! A PROFINET plan in words and tables.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use cmax_frontends::profinet::{Load, Plan, Status, Transmission};
use console::style;

use super::{printable, table};

/// On a terminal, a longer plan is left to the files.
const MOST_LISTED: usize = 60;
const BUSIEST_LISTED: usize = 5;

pub fn plan(output: &mut dyn Write, plan: &Plan, elapsed: Duration) -> io::Result<()> {
    let red_interval = plan.red_interval_ns.unwrap_or(0);
    if plan.transmissions.len() > MOST_LISTED && io::stdout().is_terminal() {
        writeln!(output, "{} transmissions; to see them, add --json, --tables or --html.\n", plan.transmissions.len())?;
    } else if !plan.transmissions.is_empty() {
        let row = |each: &Transmission| {
            let packed = each.packed_at_byte.map(|offset| format!(", from byte {offset}")).unwrap_or_default();
            let frame = format!("{:#06X}{packed}", each.frame_id.unwrap_or(0));
            [
                each.message.clone(),
                each.from.clone(),
                each.to.clone(),
                each.start_ns.to_string(),
                each.phase.unwrap_or(1).to_string(),
                frame,
            ]
        };
        table(output, ["message", "from", "to", "start ns", "phase", "frame"], plan.transmissions.iter().map(row))?;
        writeln!(output)?;
    }
    if !plan.loads.is_empty() {
        let row = |load: &Load| {
            [
                format!("{} to {}", load.from, load.to),
                load.busy_ns.to_string(),
                format!("{:.0}%", 100.0 * load.busy_ns as f64 / red_interval as f64),
            ]
        };
        table(
            output,
            ["busiest links", "busy ns", "of the red interval"],
            plan.loads.iter().take(BUSIEST_LISTED).map(row),
        )?;
        writeln!(output)?;
    }
    let cause = printable(plan.cause.as_deref().unwrap_or_default());
    let (word, facts) = match plan.status {
        Status::Optimal => (style("OPTIMAL").green(), format!("red interval {red_interval} ns")),
        Status::Feasible => {
            (style("FEASIBLE").green(), format!("red interval {red_interval} ns; bound {} ns", plan.lower_bound_ns))
        }
        Status::Infeasible => (style("INFEASIBLE").red(), cause),
        _ => (style("UNKNOWN").yellow(), cause),
    };
    writeln!(output, "{}  {facts} ({:.3} s)", word.bold(), elapsed.as_secs_f64())?;
    plan.notes.iter().try_for_each(|note| writeln!(output, "{}", printable(note)))
}
