//! The files that the cases read. They are made once, under `target/tmp`.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub fn example(name: &str) -> Value {
    serde_json::from_slice(&fs::read(Path::new(ROOT).join("examples").join(name)).unwrap()).unwrap()
}

/// The arguments that run a scenario with its traces.
pub fn run(scenario: &Value, traces: &[(&str, PathBuf)]) -> Vec<String> {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("scenario.json");
    fs::write(&path, scenario.to_string()).unwrap();
    let bindings = traces.iter().map(|(name, path)| format!("--trace={name}={}", path.display()));
    ["run".into(), path.display().to_string()].into_iter().chain(bindings).collect()
}

pub fn inspect(trace: PathBuf) -> Vec<String> {
    vec!["trace".into(), "inspect".into(), trace.display().to_string()]
}

pub fn public_trace(name: &str) -> PathBuf {
    let folder =
        std::env::var_os("NEPHOS_TRACES").map_or_else(|| Path::new(ROOT).join("../shared/traces"), PathBuf::from);
    let path = folder.join(name);
    assert!(path.exists(), "{} is missing; set NEPHOS_TRACES to the folder of public traces", path.display());
    path
}

fn made(name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if !path.exists() {
        let partial = path.with_extension("partial");
        let mut file = BufWriter::new(File::create(&partial).unwrap());
        write(&mut file).and_then(|()| file.flush()).and_then(|()| fs::rename(partial, &path)).unwrap();
    }
    path
}

/// The LCG log uncompressed, as the peers read it. Further copies follow once the one before has drained.
pub fn lcg(copies: u64) -> PathBuf {
    made(&format!("lcg-{copies}.swf"), |out| {
        for copy in 0..copies {
            let log = flate2::read::GzDecoder::new(File::open(public_trace("swf/LCG.swf.gz"))?);
            for line in BufReader::new(log).lines() {
                let line = line?;
                match line.split_whitespace().collect::<Vec<_>>()[..] {
                    [id, submit, wait, ..] if copy > 0 && !id.starts_with(';') => {
                        let rest = &line[line.find(&format!(" {wait} ")).unwrap_or(0)..];
                        let (id, submit) = (id.parse::<u64>().unwrap(), submit.parse::<u64>().unwrap());
                        writeln!(out, "{:7} {:9}{rest}", id + copy * 200_000, submit + copy * 1_400_000)?;
                    }
                    _ => writeln!(out, "{line}")?,
                }
            }
        }
        Ok(())
    })
}

/// Tasks of 10 to 90 s that all arrive within 10 s.
pub fn shared_core(tasks: u64) -> PathBuf {
    made(&format!("shared-core-{tasks}.csv"), |out| {
        writeln!(out, "submit_s,runtime_s")?;
        (0..tasks).try_for_each(|i| {
            writeln!(out, "{},{}", 10.0 * i as f64 / tasks as f64, (1000 + i * 7919 % 8001) as f64 / 100.0)
        })
    })
}

/// A day of PlanetLab as a folder, as CloudSim reads it. Each further copy begins later in the day.
pub fn planetlab_day(copies: usize) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("planetlab-{copies}"));
    fs::create_dir_all(&folder).unwrap();
    let archive = flate2::read::GzDecoder::new(File::open(public_trace("planetlab/20110303.tar.gz")).unwrap());
    for entry in tar::Archive::new(archive).entries().unwrap().map(Result::unwrap).filter(|entry| entry.size() > 0) {
        let name = entry.path().unwrap().file_name().unwrap().to_string_lossy().into_owned();
        let mut lines: Vec<_> = BufReader::new(entry).lines().map(Result::unwrap).collect();
        for copy in 0..copies {
            fs::write(folder.join(format!("{name}-{copy}")), lines.join("\n")).unwrap();
            lines.rotate_left(23);
        }
    }
    folder
}
