// All of unknot's primitives, for C++. C programs include <unknot/sync_c.h>.
#pragma once

#include <unknot/barrier.h>
#include <unknot/channel.h>
#include <unknot/condition_variable.h>
#include <unknot/fair_mutex.h>
#include <unknot/fair_semaphore.h>
#include <unknot/hoare_monitor.h>
#include <unknot/inheriting_mutex.h>
#include <unknot/monitor.h>
#include <unknot/mutex.h>
#include <unknot/once.h>
#include <unknot/semaphore.h>
#include <unknot/shared_mutex.h>
#include <unknot/spin/bakery_lock.h>
#include <unknot/spin/bounded_test_and_set_lock.h>
#include <unknot/spin/compare_and_swap_lock.h>
#include <unknot/spin/peterson_lock.h>
#include <unknot/spin/test_and_set_lock.h>
#include <unknot/spin/ticket_lock.h>
#include <unknot/thread_pool.h>
