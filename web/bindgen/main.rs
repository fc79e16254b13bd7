//! Does what `wasm-bindgen --target web` does. That program takes several times as long to build,
//! and has to be kept at the version in Cargo.lock.

use std::env;
use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let [module, output_directory] = &arguments[..] else {
        return Err("usage: bindgen MODULE.wasm OUTPUT_DIRECTORY".into());
    };
    Bindgen::new()
        .input_path(module)
        .web(true)?
        .typescript(true)
        .omit_default_module_path(true)
        .remove_name_section(true)
        .remove_producers_section(true)
        .generate(output_directory)?;
    Ok(())
}
