//! `mpkc paper exchange`

use std::fmt::{self, Write};

use clap::Args;
use mpkc::paper::{self, Complex, Side};
use serde_json::{Value, json};

use super::trials::{self, Report};
use crate::diagnostics::{About, Result};
use crate::terminal::log;

/// Run the protocol as published between Alice and Bob, and show what Eve computes
#[derive(Args)]
#[command(after_help = "\
Examples:
  mpkc paper exchange --seed 1
  mpkc paper exchange --size 8 --trials 10000")]
pub struct Exchange {
    /// The size of the matrices, from 2 to 32
    #[arg(long, value_name = "N", default_value_t = 4)]
    size: usize,
    /// Repeat the run that had this seed [default: a random one]
    #[arg(long)]
    seed: Option<u64>,
    /// Run COUNT exchanges, and report how often the sides disagree and Eve succeeds
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u64).range(1..))]
    trials: Option<u64>,
    /// Write the result as JSON
    #[arg(long)]
    json: bool,
}

impl Exchange {
    pub fn run(self) -> Result {
        let size = self.size;
        let seed = self.seed.map_or_else(random_seed, Ok)?;
        let Report { text, mut json } = match self.trials {
            Some(count) => trials::run(size, seed, count)?,
            None => {
                let exchange = paper::exchange(size, seed).about("--size")?;
                let text = fmt::from_fn(|f| print_exchange(f, &exchange, size)).to_string();
                Report { text, json: to_json(&exchange) }
            }
        };
        json["size"] = size.into();
        json["seed"] = seed.into();
        let text = format!("N = {size}, seed {seed}\n{text}");
        log::result(if self.json { format!("{json}\n") } else { text })
    }
}

/// 32 bits are easy to type again, and exact in every reader of JSON.
fn random_seed() -> Result<u64> {
    let seed = getrandom::u32().map_err(|_| mpkc::Error::System("random bytes"));
    Ok(seed.about("--seed")?.into())
}

fn to_json(exchange: &paper::Exchange) -> Value {
    let side = |side: &Side| json!({"vectors": side.vectors, "public": side.public, "secret": side.secret.as_deref().map(hex)});
    json!({
        "u": exchange.u,
        "v": exchange.v,
        "swapped": exchange.swapped,
        "alice": side(&exchange.alice),
        "bob": side(&exchange.bob),
        "eve": {"secret": exchange.eve.as_deref().map(hex)},
        "overflowed": exchange.overflowed,
        "agreed": exchange.agreed(),
        "eve_succeeded": exchange.eve_succeeded(),
    })
}

fn print_exchange(out: &mut impl Write, exchange: &paper::Exchange, size: usize) -> fmt::Result {
    let paper::Exchange { alice, bob, .. } = exchange;
    writeln!(out, "\n1. Alice and Bob each draw two private vectors.")?;
    let names = ["Alice's a", "Alice's ã", "Bob's b", "Bob's b̃"];
    for (name, vector) in names.iter().zip(alice.vectors.iter().chain(&bob.vectors)) {
        writeln!(out, "\n{name}, of length {}:", vector.len())?;
        vector.chunks(4).try_for_each(|numbers| row(out, numbers.iter()))?;
    }
    let swap = if exchange.swapped { "swaps them" } else { "leaves them as they are" };
    writeln!(out, "\n2. Each publishes a random matrix. The rule on their first bytes {swap}.")?;
    matrix(out, "U", &exchange.u, size)?;
    matrix(out, "V", &exchange.v, size)?;

    writeln!(out, "\n3. Each publishes a product of two polynomials.")?;
    let (Some(a), Some(b)) = (&alice.public, &bob.public) else {
        let why = "At this size the paper's unscaled powers overflow";
        return writeln!(out, "\n{why}, so the exchange has no result.");
    };
    if exchange.overflowed {
        let why = "At this size the norms of the highest unscaled powers overflow";
        writeln!(out, "\n{why}: their terms count as zero.")?;
    }
    matrix(out, "A = P(U, a)·P(V, ã)", a, size)?;
    matrix(out, "B = P(U, b)·P(V, b̃)", b, size)?;

    writeln!(out, "\n4. Each computes the shared matrix S, and the secret from its digits.")?;
    secret(out, "Alice's secret, from S = P(U, a)·B·P(V, ã)", &alice.secret)?;
    secret(out, "Bob's secret, from S = P(U, b)·A·P(V, b̃)", &bob.secret)?;
    let how =
        if exchange.agreed() { "agree" } else { "disagree: the two sides rounded differently" };
    writeln!(out, "\nThe secrets {how}.")?;

    writeln!(out, "\n5. Eve has seen only U, V, A and B. She solves A = Σ cᵢⱼ·Uⁱ·Vʲ for c.")?;
    secret(out, "Eve's secret, from S = Σ cᵢⱼ·Uⁱ·B·Vʲ", &exchange.eve)?;
    let verdict = if exchange.eve_succeeded() {
        "Eve has Alice's secret exactly. The exchange keeps no secret."
    } else {
        "Eve's secret is not exactly Alice's: she rounded differently."
    };
    writeln!(out, "\n{verdict}")
}

fn matrix(out: &mut impl Write, title: &str, entries: &[Complex], size: usize) -> fmt::Result {
    writeln!(out, "\n{title}:")?;
    (0..size).try_for_each(|index| row(out, entries.iter().skip(index).step_by(size)))
}

fn row<'a>(out: &mut impl Write, mut numbers: impl Iterator<Item = &'a Complex>) -> fmt::Result {
    numbers.try_for_each(|[re, im]| write!(out, " {re:>9.5}{im:+.5}i"))?;
    writeln!(out)
}

fn secret(out: &mut impl Write, title: &str, secret: &Option<Vec<u8>>) -> fmt::Result {
    writeln!(out, "\n{title}:")?;
    match secret {
        Some(bytes) => bytes.chunks(32).try_for_each(|line| writeln!(out, "  {}", hex(line))),
        None => writeln!(out, "  none"),
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
