// Stand-ins for input and output. What is written to a pipe, socket or file comes before its being read.
#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <cstring>

#include "interpose/stand_ins.h"
#include "runtime/race/signals.h"

namespace unknot::interpose {
namespace {

using race::Channel;

// Whoever learns from poll or the like that something is ready comes after every write.
constexpr Channel readiness{0, Channel::descriptor};

// The two ends of a pipe have one inode, but those of a socket do not, so all sockets are one channel.
Channel channel_of(long file) {
  struct stat status {};
  arch::system_call(SYS_fstat, file, &status);
  return {S_ISFIFO(status.st_mode) || S_ISREG(status.st_mode) ? (status.st_ino & 0xffffffffffff) + 2 : 1,
          Channel::descriptor};
}

void sending(long file) {
  if (race::Thread* thread = race::active_thread()) {
    release(*thread, channel_of(file));
    release(*thread, readiness);
  }
}

void received(long file) {
  race::Thread* thread = race::active_thread();
  if (thread == nullptr) return;
  const Channel channel = channel_of(file);
  acquire(*thread, channel);
  if (channel.address == 1) race::signals::received();  // it may be a signalfd
}

// glibc reads and writes for a stream by inner names.
long file_of(long stream) { return stream != 0 ? reinterpret_cast<FILE*>(stream)->_fileno : -1; }

bool is_drained(long stream) {
  return reinterpret_cast<FILE*>(stream)->_IO_read_ptr >= reinterpret_cast<FILE*>(stream)->_IO_read_end;
}

void received(Channel channel) {
  if (race::Thread* thread = race::active_thread()) acquire(*thread, channel);
}

namespace stand_in {

// All take up to six words, and return one.
// NOLINTBEGIN(bugprone-macro-parentheses): statements
#define UNKNOT_AROUND(name, before, after)                                \
  long name(long first, char* buffer, long c, long d, long e, long f) {   \
    before;                                                               \
    const long result = UNKNOT_ORIGINAL(name)(first, buffer, c, d, e, f); \
    after;                                                                \
    return result;                                                        \
  }
// NOLINTEND(bugprone-macro-parentheses)
#define UNKNOT_INPUT(name) \
  UNKNOT_AROUND(name, , received(first); if (result > 0) UNKNOT_WRITES(buffer, std::min(result, c)))
#define UNKNOT_OUTPUT(name) \
  UNKNOT_AROUND(name, if (c > 0 && c <= INT32_MAX) UNKNOT_READS(buffer, c); sending(first), )
#define UNKNOT_RECEIVES(name) UNKNOT_AROUND(name, , received(first))
#define UNKNOT_SENDS(name) UNKNOT_AROUND(name, sending(first), )
#define UNKNOT_POLLS(name) UNKNOT_AROUND(name, , if (static_cast<int>(result) > 0) received(readiness))
// A stream's lock, under which inline functions such as putc_unlocked use its buffer.
#define UNKNOT_LOCKS(name) UNKNOT_AROUND(name, , received(Channel{static_cast<uintptr_t>(first)}))
#define UNKNOT_UNLOCKS(name)                                      \
  UNKNOT_AROUND(name,                                             \
                if (race::Thread* thread = race::active_thread()) \
                    release(*thread, {static_cast<uintptr_t>(first)}), )

// clang-format off
UNKNOT_AROUND(fflush, sending(file_of(first)), )
UNKNOT_AROUND(fclose, sending(file_of(first)), )
UNKNOT_AROUND(fgetc, const bool reads = is_drained(first), if (reads) received(file_of(first)))
UNKNOT_AROUND(getc, const bool reads = is_drained(first), if (reads) received(file_of(first)))
UNKNOT_AROUND(getline, , received(file_of(c)))
UNKNOT_AROUND(getdelim, , received(file_of(d)))
UNKNOT_AROUND(__getdelim, , received(file_of(d)))
UNKNOT_AROUND(fread, auto* to = reinterpret_cast<char*>(first),
              received(file_of(d)); UNKNOT_WRITES(to, result * reinterpret_cast<long>(buffer)))
UNKNOT_AROUND(fgets, auto* to = reinterpret_cast<char*>(first),
              received(file_of(c)); if (result != 0) UNKNOT_WRITES(to, std::strlen(to) + 1))

#define UNKNOT_DESCRIPTOR_FUNCTIONS(INPUT, OUTPUT, RECEIVES, SENDS, POLLS, LOCKS, UNLOCKS) \
  INPUT(read) INPUT(__read_chk) INPUT(pread) INPUT(pread64) INPUT(recv) INPUT(recvfrom) \
  OUTPUT(write) OUTPUT(pwrite) OUTPUT(pwrite64) OUTPUT(send) OUTPUT(sendto) \
  RECEIVES(readv) RECEIVES(recvmsg) RECEIVES(recvmmsg) RECEIVES(__recv_chk) RECEIVES(__recvfrom_chk) RECEIVES(accept) \
  RECEIVES(accept4) RECEIVES(eventfd_read) RECEIVES(mq_receive) RECEIVES(mq_timedreceive) RECEIVES(msgrcv) \
  SENDS(writev) SENDS(sendmsg) SENDS(sendmmsg) SENDS(connect) SENDS(shutdown) SENDS(close) SENDS(eventfd_write) \
  SENDS(epoll_ctl) SENDS(mq_send) SENDS(mq_timedsend) SENDS(msgsnd) \
  POLLS(poll) POLLS(__poll_chk) POLLS(ppoll) POLLS(select) POLLS(pselect) POLLS(epoll_wait) POLLS(epoll_pwait) \
  LOCKS(flockfile) LOCKS(ftrylockfile) UNLOCKS(funlockfile)
UNKNOT_DESCRIPTOR_FUNCTIONS(UNKNOT_INPUT, UNKNOT_OUTPUT, UNKNOT_RECEIVES, UNKNOT_SENDS, UNKNOT_POLLS, UNKNOT_LOCKS, UNKNOT_UNLOCKS)

}  // namespace stand_in

// clang-format on

}  // namespace

Redirections descriptor_stand_ins() {
  // clang-format off
  static const std::array functions{
      UNKNOT_REDIRECT(fflush) UNKNOT_REDIRECT(fclose) UNKNOT_REDIRECT(fgetc) UNKNOT_REDIRECT(getc) UNKNOT_REDIRECT(getline)
      UNKNOT_REDIRECT(getdelim) UNKNOT_REDIRECT(__getdelim) UNKNOT_REDIRECT(fread) UNKNOT_REDIRECT(fgets)
      UNKNOT_DESCRIPTOR_FUNCTIONS(UNKNOT_REDIRECT, UNKNOT_REDIRECT, UNKNOT_REDIRECT, UNKNOT_REDIRECT,
                                                       UNKNOT_REDIRECT, UNKNOT_REDIRECT, UNKNOT_REDIRECT)};
  // clang-format on
  return functions;
}

}  // namespace unknot::interpose
