// The program replaces malloc with an allocator guarded by one mutex, so any allocation made from
// inside a lock call comes back to that lock. The program itself never nests the mutex.
// expect: nothing
// stdout: bytes=12000
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static pthread_mutex_t heap_lock = PTHREAD_MUTEX_INITIALIZER;
static _Alignas(16) char heap[256 << 20];
static size_t used;
static atomic_int bytes;

// Each block follows 16 bytes that hold its size. Nothing is reused, so new blocks are zero.
void* malloc(size_t size) {
  char* block = NULL;
  pthread_mutex_lock(&heap_lock);
  if (size < sizeof heap && used + size + 32 < sizeof heap) {
    memcpy(heap + used, &size, sizeof size);
    block = heap + used + 16;
    used += 16 + (size + 15) / 16 * 16;
  }
  pthread_mutex_unlock(&heap_lock);
  return block;
}

void free(void* block) { (void)block; }

void* calloc(size_t count, size_t size) {
  return size && count > sizeof heap / size ? NULL : malloc(count * size);
}

void* realloc(void* old, size_t size) {
  void* block = malloc(size);
  if (block && old) {
    size_t old_size;
    memcpy(&old_size, (char*)old - 16, sizeof old_size);
    memcpy(block, old, old_size < size ? old_size : size);
  }
  return block;
}

static void* copy_words(void* arg) {
  for (int i = 0; i < 500; i++) {
    char* word = strcat(realloc(strdup("sand"), 16), "wich");
    atomic_fetch_add(&bytes, strlen(word));
    free(word);
  }
  return arg;
}

int main(void) {
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, copy_words, NULL);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
  printf("bytes=%d\n", atomic_load(&bytes));
}
