//! The cost of each part, on one thread, through the public API: `cargo bench --bench parts`.

use std::io::{self, Cursor, Read, Seek, Write};

use divan::Bencher;
use divan::counter::BytesCount;
use mpkc::{Decryptor, Encryptor, Identity, Reader};

const CHUNK: usize = 16 << 10;
const SEGMENT: usize = 4 << 20;

fn main() {
    divan::main();
}

/// The sender's half of the exchange, with the wrapping of the file key.
#[divan::bench]
fn exchange_wrap(bencher: Bencher) {
    let encryptor = Encryptor::insecure_matrix_only([identity().public_key()]).unwrap();
    bencher.bench(|| encryptor.writer(io::sink()).unwrap());
}

#[divan::bench]
fn exchange_unwrap(bencher: Bencher) {
    let me = identity();
    unwrap(bencher, &Encryptor::insecure_matrix_only([me.public_key()]).unwrap(), &me);
}

#[divan::bench]
fn exchange_attack(bencher: Bencher) {
    let me = identity();
    let file = encrypted(&Encryptor::insecure_matrix_only([me.public_key()]).unwrap(), 0);
    let file = Decryptor::new(&file[..]).unwrap();
    bencher.bench(|| mpkc::paper::attack(&file, me.public_key()).unwrap());
}

#[divan::bench]
fn stanza_wrap(bencher: Bencher) {
    let encryptor = to(&identity());
    bencher.bench(|| encryptor.writer(io::sink()).unwrap());
}

#[divan::bench]
fn stanza_unwrap(bencher: Bencher) {
    let me = identity();
    unwrap(bencher, &to(&me), &me);
}

#[divan::bench]
fn chunk_seal(bencher: Bencher) {
    write(bencher, &to(&identity()), CHUNK);
}

#[divan::bench]
fn chunk_open(bencher: Bencher) {
    let me = identity();
    read(bencher, &to(&me), &me, CHUNK);
}

#[divan::bench]
fn segment_sign(bencher: Bencher) {
    let me = identity();
    write(bencher, &to(&me).sign(&me), SEGMENT);
}

#[divan::bench]
fn segment_verify(bencher: Bencher) {
    let me = identity();
    read(bencher, &to(&me).sign(&me), &me, SEGMENT);
}

#[divan::bench]
fn armor_write(bencher: Bencher) {
    write(bencher, &to(&identity()).armor(true), SEGMENT);
}

#[divan::bench]
fn armor_read(bencher: Bencher) {
    let me = identity();
    let file = encrypted(&to(&me).armor(true), SEGMENT);
    let open = || mpkc::decrypt(&file[..], &me).unwrap();
    let copy = |mut reader: Reader<&[u8]>| io::copy(&mut reader, &mut io::sink()).unwrap();
    bencher.counter(BytesCount::new(SEGMENT)).with_inputs(open).bench_values(copy);
}

fn identity() -> Identity {
    Identity::generate().unwrap()
}

fn to(identity: &Identity) -> Encryptor {
    Encryptor::new([identity.public_key()]).unwrap()
}

fn encrypted(encryptor: &Encryptor, len: usize) -> Vec<u8> {
    encryptor.encrypt(&vec![7; len][..], Vec::new()).unwrap()
}

fn unwrap(bencher: Bencher, encryptor: &Encryptor, identity: &Identity) {
    let file = encrypted(encryptor, 0);
    let file = Decryptor::new(&file[..]).unwrap();
    bencher.bench(|| file.key_from_identity(identity).unwrap());
}

fn write(bencher: Bencher, encryptor: &Encryptor, len: usize) {
    let (mut writer, content) = (encryptor.writer(io::sink()).unwrap(), vec![7; len]);
    let step = || writer.write_all(&content).and_then(|()| writer.flush()).unwrap();
    bencher.counter(BytesCount::new(len)).bench_local(step);
}

/// Alternates between two offsets, so that the requested data is never buffered.
fn read(bencher: Bencher, encryptor: &Encryptor, identity: &Identity, len: usize) {
    let mut reader = mpkc::decrypt(Cursor::new(encrypted(encryptor, 2 * len)), identity).unwrap();
    let mut piece = vec![0; len];
    bencher.counter(BytesCount::new(len)).bench_local(|| {
        if reader.stream_position().unwrap() > len as u64 {
            reader.rewind().unwrap();
        }
        reader.read_exact(&mut piece).unwrap();
    });
}
