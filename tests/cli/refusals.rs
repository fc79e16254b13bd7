//! System calls that fail, as on odd file systems and in tight containers.

use std::collections::BTreeMap;
use std::thread;

use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

/// A system call that fails with this error, where one of its arguments passes a test, or always.
pub type Refusal = (i64, Option<(u8, SeccompCmpOp, u64)>, i32);

const TMPFILE: u64 = libc::O_TMPFILE as u64;
pub const NO_TMPFILE: [Refusal; 2] = [
    (libc::SYS_openat, Some((2, SeccompCmpOp::MaskedEq(TMPFILE), TMPFILE)), libc::EOPNOTSUPP),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_open, Some((1, SeccompCmpOp::MaskedEq(TMPFILE), TMPFILE)), libc::EOPNOTSUPP),
    #[cfg(not(target_arch = "x86_64"))]
    (libc::SYS_openat2, None, libc::ENOSYS),
];
pub const NO_LINKS: Refusal = (libc::SYS_linkat, None, libc::EPERM);
pub const NO_EXCLUSIVE_RENAME: Refusal =
    (libc::SYS_renameat2, Some((4, SeccompCmpOp::Ne, 0)), libc::EINVAL);

/// Runs `work` on a thread whose processes meet these refusals.
pub fn under<T: Send>(refusals: &[Refusal], work: impl FnOnce() -> T + Send) -> T {
    let apply = |(call, test, errno): Refusal| {
        let condition = test.map(|(index, op, value)| {
            SeccompCondition::new(index, SeccompCmpArgLen::Dword, op, value).unwrap()
        });
        let rules = condition
            .map(|condition| SeccompRule::new(vec![condition]).unwrap())
            .into_iter()
            .collect();
        let (refuse, arch) =
            (SeccompAction::Errno(errno as u32), std::env::consts::ARCH.try_into().unwrap());
        let filter =
            SeccompFilter::new(BTreeMap::from([(call, rules)]), SeccompAction::Allow, refuse, arch)
                .unwrap();
        seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();
    };
    thread::scope(|scope| {
        scope.spawn(|| (refusals.iter().cloned().for_each(apply), work()).1).join().unwrap()
    })
}

pub const NO_THREADS: [Refusal; 2] = [
    (libc::SYS_clone3, None, libc::ENOSYS),
    (libc::SYS_clone, Some((0, SeccompCmpOp::MaskedEq(0x10000), 0x10000)), libc::EAGAIN),
];
