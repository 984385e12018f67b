//! Takes the ready-made bindings from the published `scip-sys`, whose own build script would
//! download SCIP or ask for its headers and libclang.

use std::path::PathBuf;
use std::process::Command;
use std::{env, error::Error, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let version = env::var("CARGO_PKG_VERSION")?;
    let manifest = format!(
        "[workspace]\n[package]\nname = 'bindings'\nedition = '2024'\n[lib]\npath = 'none.rs'\n\
         [dependencies]\nscip-sys = {{ version = '={version}', default-features = false }}\n"
    );
    fs::write(out.join("Cargo.toml"), manifest)?;
    let vendor =
        Command::new(env::var("CARGO")?).args(["vendor", "--respect-source-config"]).current_dir(&out).output()?;
    if !vendor.status.success() {
        return Err(format!("could not fetch scip-sys {version}: {}", String::from_utf8_lossy(&vendor.stderr)).into());
    }
    let platform = if env::var("CARGO_CFG_TARGET_ARCH")? == "aarch64" { "linux-arm" } else { "linux" };
    fs::copy(out.join(format!("vendor/scip-sys/src/bindings/{platform}.rs")), out.join("bindings.rs"))?;
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}
