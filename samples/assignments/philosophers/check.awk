# Reads the output of one schedule. Submissions never see this file.
function reject(why) {
  print why
  rejected = 1
  exit 1
}

$2 == "eats" {
  for (side = -1; side <= 1; side += 2) {
    neighbour = ($1 + count + side) % count
    if (eating[neighbour]) reject("in line " NR ", " $1 " eats beside " neighbour)
  }
  eating[$1] = 1
  meals++
}

$2 == "thinks" { eating[$1] = 0 }

END { if (!rejected && meals < count) reject("there were only " meals + 0 " meals") }
