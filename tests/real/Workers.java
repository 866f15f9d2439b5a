import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;

// Monitors, the common pool, and enough garbage for the collector's threads.
public class Workers {
  static long total;

  static synchronized void add(long amount) {
    total += amount;
  }

  public static void main(String[] arguments) {
    var table = new ConcurrentHashMap<Integer, String>();
    IntStream.range(0, 300_000).parallel().forEach(i -> {
      table.put(i % 1000, "x".repeat(i % 200));
      add(i);
    });
    System.out.println(total + " " + table.size());
  }
}
