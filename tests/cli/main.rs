//! The real binary, as a user meets it.
#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod against;
mod age;
mod backups;
mod blocks;
mod changed_inputs;
mod command_output;
mod commands;
mod conflicting_options;
mod contacts;
mod data_loss;
mod directories;
mod docs;
mod edit;
mod edit_faults;
mod entry_selection;
mod env;
mod errors;
mod faults;
mod git;
mod input_variants;
mod keys;
mod limits;
mod memory;
mod multiple_inputs;
mod outputs;
mod paper;
mod parity;
mod patterns;
mod permissions;
mod preserve;
mod pty;
mod ranges;
mod recipient_list;
mod refusals;
mod rekey;
mod restore_ownership;
mod salvage;
mod sandbox;
mod signatures;
mod syncs;
mod tar_files;
mod team;
mod terminal;
mod terminal_writer;
mod threads;
mod workflows;
