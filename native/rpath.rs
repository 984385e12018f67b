//! The build script of every crate that makes a binary or a test: tells the loader where the
//! OR-Tools libraries are, since a dependency's run path does not reach its dependents.

fn main() {
    let installed = std::env::var("DEP_ORTOOLS_LIBRARIES").expect("the crate depends on cmax-ortools");
    // A copy beside the binary comes first, so that a release archive runs anywhere.
    println!("cargo::rustc-link-arg=-Wl,-rpath,$ORIGIN/../lib/cmax:{installed}");
    println!("cargo::rerun-if-changed=../native/rpath.rs");
}
