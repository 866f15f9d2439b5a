// What differs between processors: frames, the spinlock's word, and weak symbols. See ./run.
#include <alloca.h>
#include <pthread.h>
#include <unknot/annotate.h>

static pthread_mutex_t left, right;
static pthread_spinlock_t spinlock;
static volatile int size = 100;

// Each function ends by reading `size`, so that its last call does not become a jump.
__attribute__((noinline)) int nest(pthread_mutex_t* outer, pthread_mutex_t* inner) {
  *(volatile char*)alloca(size) = 0;
  pthread_mutex_lock(outer);
  pthread_mutex_lock(inner);
  pthread_mutex_unlock(inner);
  pthread_mutex_unlock(outer);
  return size;
}

__attribute__((noinline)) int middle(pthread_mutex_t* outer, pthread_mutex_t* inner) {
  volatile char large[5000];
  large[size] = 0;
  return nest(outer, inner) + large[size];
}

// Their stacks have the same depth, and differ only from the third return address on.
__attribute__((noinline)) int forward(void) {
  middle(&left, &right);
  return size;
}

__attribute__((noinline)) int backward(void) {
  middle(&right, &left);
  return size;
}

int main(void) {
  unknot_name(&left, "named_left");
  pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
  pthread_spin_unlock(&spinlock);
  forward();
  backward();
  return 0;
}
