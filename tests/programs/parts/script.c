// Runs a little program that is given as text, a word for each thread, and prints all that its threads saw.
//
//   r w a   read, write and atomically add to x      R W   read and write y
//   l t u   lock, try and unlock a mutex             p v   take with a timeout, and post, a semaphore
//   c s     wait once with a timeout, and signal     P     take the semaphore, which starts at 1
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <time.h>

enum { MOST_THREADS = 4, LONGEST = 16 };

static volatile int x, y;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static sem_t permits;
static const struct timespec far_off = {4000000000, 0};
static int entries;

static struct actor {
  const char* script;
  int number;
  char seen[LONGEST];
} actors[MOST_THREADS];

static int take_mutex(char letter) {
  const int has_it = (letter == 'l' ? pthread_mutex_lock(&lock) : pthread_mutex_trylock(&lock)) == 0;
  return has_it ? ++entries : 0;
}

static void* act(void* argument) {
  struct actor* self = argument;
  int holds = 0;
  for (int i = 0; self->script[i] != '\0' && i < LONGEST - 1; i++) {
    int seen = 0;
    switch (self->script[i]) {
      case 'r': seen = x; break;
      case 'w': x = self->number; break;
      case 'a': seen = __atomic_fetch_add(&x, 1, __ATOMIC_SEQ_CST); break;
      case 'R': seen = y; break;
      case 'W': y = self->number; break;
      case 'l':
      case 't': holds = seen = take_mutex(self->script[i]); break;
      case 'u': seen = holds ? pthread_mutex_unlock(&lock) : 0; break;
      case 'p': seen = sem_timedwait(&permits, &far_off) == 0; break;
      case 'P': sem_wait(&permits); break;
      case 'v': sem_post(&permits); break;
      case 'c': seen = pthread_cond_timedwait(&changed, &lock, &far_off) == 0; break;
      default: pthread_cond_signal(&changed);
    }
    self->seen[i] = (char)('0' + seen);
  }
  return NULL;
}

int main(int count, char** words) {
  pthread_t threads[MOST_THREADS];
  if (count < 2 || count > MOST_THREADS) return 2;
  sem_init(&permits, 0, 1);
  for (int i = 1; i < count; i++) actors[i] = (struct actor){words[i], i, ""};
  for (int i = 2; i < count; i++) pthread_create(&threads[i], NULL, act, &actors[i]);
  act(&actors[1]);
  for (int i = 2; i < count; i++) pthread_join(threads[i], NULL);
  for (int i = 1; i < count; i++) printf("%s ", actors[i].seen);
  printf("%d %d\n", x, y);
}
