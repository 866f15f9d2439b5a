// Main forks while another thread is busy with a mutex, so a child may be born with its copy
// locked. The child never touches that copy: it runs this program afresh, and there the mutex of
// the same name is new and free.
// expect: nothing
// stdout: children_ok=8
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_int started, stop;

static void* churn(void* arg) {
  do {
    pthread_mutex_lock(&lock);
    atomic_store(&started, 1);
    usleep(50);
    pthread_mutex_unlock(&lock);
  } while (!atomic_load(&stop));
  return arg;
}

int main(int argc, char** argv) {
  pthread_t thread;
  int children_ok = 0;
  pthread_create(&thread, NULL, churn, NULL);
  while (!atomic_load(&started)) usleep(100);

  // Only the first process, which has no argument, starts children.
  for (int i = 0; argc == 1 && i < 8; i++) {
    int status;
    pid_t child = fork();
    if (child == 0) {
      execl(argv[0], argv[0], "child", (char*)NULL);
      _exit(1);
    }
    children_ok += waitpid(child, &status, 0) == child && status == 0;
  }

  atomic_store(&stop, 1);
  pthread_join(thread, NULL);
  if (argc == 1) printf("children_ok=%d\n", children_ok);
}
