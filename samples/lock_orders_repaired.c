// Two transfers in opposite directions. Both lock the account with the lower address first.
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

struct account {
  pthread_mutex_t lock;
  int balance;
};
static struct account accounts[2] = {{PTHREAD_MUTEX_INITIALIZER, 100}, {PTHREAD_MUTEX_INITIALIZER, 100}};

static void transfer(struct account* from, struct account* to, int amount) {
  pthread_mutex_lock(from < to ? &from->lock : &to->lock);
  pthread_mutex_lock(from < to ? &to->lock : &from->lock);
  from->balance -= amount;
  to->balance += amount;
  pthread_mutex_unlock(&to->lock);
  pthread_mutex_unlock(&from->lock);
}

static void* pay_back(void* unused) {
  usleep(100000);
  transfer(&accounts[1], &accounts[0], 10);
  return unused;
}

int main(void) {
  pthread_t friend;
  pthread_create(&friend, NULL, pay_back, NULL);
  transfer(&accounts[0], &accounts[1], 30);
  pthread_join(friend, NULL);
  printf("balances: %d and %d\n", accounts[0].balance, accounts[1].balance);
}
