//! One line on standard error that follows a solve, and is cleared when it ends.

use std::cell::RefCell;
use std::time::Duration;

use cmax_client::v1;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub struct Progress {
    line: ProgressBar,
    /// Who found the best schedule.
    finder: RefCell<String>,
}

impl Progress {
    pub fn new(time_limit: Duration) -> Self {
        let style =
            ProgressStyle::with_template("{spinner} {elapsed} of {prefix}  {wide_msg}").expect("a valid template");
        let line = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
        line.set_prefix(humantime::format_duration(time_limit).to_string());
        line.enable_steady_tick(Duration::from_millis(100));
        Self { line, finder: RefCell::default() }
    }

    pub fn show(&self, improvement: &v1::Improvement) {
        if improvement.schedule.is_some() {
            self.finder.replace(super::printable(&improvement.backend));
        }
        let bound = improvement.lower_bound;
        self.line.set_message(match improvement.makespan {
            Some(makespan) => {
                let gap = 100.0 * (makespan - bound) as f64 / makespan.max(1) as f64;
                format!("makespan {makespan} by {}, bound {bound}, gap {gap:.1}%", self.finder.borrow())
            }
            None => format!("no schedule yet, bound {bound}"),
        });
    }
}
