// Serves Google's in-memory Pub/Sub on the loopback port given as the argument.
package main

import (
	"log"
	"os"
	"strconv"
	"time"

	"cloud.google.com/go/pubsub/v2/pstest"
)

func main() {
	port, err := strconv.Atoi(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	pstest.NewServerWithPort(port)
	time.Sleep(24 * time.Hour)
}
