// Built twice, with different names and lock orders.
#include <pthread.h>

void PLUGIN(pthread_mutex_t* one, pthread_mutex_t* other) {
  pthread_mutex_lock(BACKWARD ? other : one);
  pthread_mutex_lock(BACKWARD ? one : other);
  pthread_mutex_unlock(one);
  pthread_mutex_unlock(other);
}

int plugin_count;
void count_in_plugin(void) { plugin_count++; }
