/* Rust gets its random bytes on Windows from bcryptprimitives.dll, which Wine 8 lacks. This stands
   in for it, in the tests' Wine prefix only. */

#include <windows.h>

BOOLEAN NTAPI SystemFunction036(PVOID bytes, ULONG len);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T len) {
    return len <= MAXDWORD && SystemFunction036(bytes, (ULONG)len);
}
