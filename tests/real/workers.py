"""Threads on a queue, a pool of threads, a child with a cleared environment, and a pool of processes."""
import multiprocessing
import queue
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

items, taken = queue.Queue(8), []
consumers = [threading.Thread(target=lambda: taken.extend(iter(items.get, None))) for _ in range(4)]
for consumer in consumers:
    consumer.start()
for item in [*range(3000), *[None] * len(consumers)]:
    items.put(item)
for consumer in consumers:
    consumer.join()
with ThreadPoolExecutor(4) as threads:
    print(sum(taken), sum(threads.map(abs, range(1000))))
print(subprocess.run(["echo", "child"], capture_output=True, env={}).stdout)
with multiprocessing.Pool(3) as processes:
    print(sum(processes.map(abs, range(500))))
