//! Compiles the bus messages.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files = protox::compile(["bus.proto"], ["proto"])?;
    tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".redoubt.bus.Chunk.data")
        .compile_fds(files)?;
    Ok(())
}
