package main

import (
	"fmt"
	"math"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func streams() {
	config := jetstream.StreamConfig{Name: "ORDERS", Subjects: []string{"orders.>"}, MaxMsgs: math.MaxInt64, MaxAge: math.MaxInt64}
	stream := must(js.CreateStream(ctx, config))
	fmt.Println("limits:", stream.CachedInfo().Config.MaxMsgs, stream.CachedInfo().Config.MaxAge)

	for range 2 {
		ack := must(js.Publish(ctx, "orders.new", []byte("first"), jetstream.WithMsgID("one")))
		fmt.Println("ack:", ack.Stream, ack.Sequence, ack.Duplicate)
	}
	_, err := js.Publish(ctx, "orders.new", nil, jetstream.WithExpectLastSequence(7))
	fmt.Println("wrong sequence:", err)

	futures := publishMany("orders.bulk", 2000, 10)
	fmt.Println("last of many:", receive(futures[len(futures)-1].Ok()).Sequence)
	fmt.Println("subjects:", must(stream.Info(ctx, jetstream.WithSubjectFilter(">"))).State.Subjects)

	message := must(stream.GetMsg(ctx, 1))
	fmt.Println("get:", message.Subject, string(message.Data), message.Header, time.Since(message.Time) < time.Hour)
	config.AllowDirect = true
	stream = must(js.UpdateStream(ctx, config))
	message = must(stream.GetLastMsgForSubject(ctx, "orders.new"))
	fmt.Println("direct get:", message.Sequence, string(message.Data), time.Since(message.Time) < time.Hour)

	check(stream.SecureDeleteMsg(ctx, 1))
	_, err = stream.GetMsg(ctx, 1)
	fmt.Println("deleted:", err)
	check(stream.Purge(ctx, jetstream.WithPurgeKeep(5)))
	state := must(stream.Info(ctx)).State
	fmt.Println("purged:", state.Msgs, state.Bytes, state.FirstSeq, state.LastSeq)
	fmt.Println("by subject:", must(js.StreamNameBySubject(ctx, "orders.any")))
	fmt.Println("account streams:", must(js.AccountInfo(ctx)).Streams)

	check(js.DeleteStream(ctx, "ORDERS"))
	_, err = js.Stream(ctx, "ORDERS")
	fmt.Println("gone:", err)
}

func consume() {
	stream := must(js.CreateStream(ctx, jetstream.StreamConfig{Name: "JOBS", Subjects: []string{"jobs"}}))
	publishMany("jobs", 1500, 10)
	consumer := must(stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{Durable: "WORKER", AckWait: time.Hour}))

	first := must(consumer.Next(jetstream.FetchMaxWait(patience)))
	check(first.Nak())
	// A confirmed ack follows the nak through the server, so the nak has taken effect once it returns.
	must(nc.Request(first.Reply(), []byte("+WPI"), patience))
	for message := range must(consumer.Fetch(3, jetstream.FetchMaxWait(patience))).Messages() {
		about := must(message.Metadata())
		fmt.Println("fetched:", about.Sequence, about.NumDelivered, about.NumPending)
		check(message.DoubleAck(ctx))
	}

	seen := make(chan jetstream.Msg, 1500)
	running := must(consumer.Consume(func(message jetstream.Msg) { seen <- message }, jetstream.PullMaxBytes(4096)))
	for expected := uint64(4); expected <= 1500; expected++ {
		message := receive(seen)
		expectSequence(must(message.Metadata()).Sequence.Stream, expected)
		if expected < 1500 {
			check(message.Ack())
		} else {
			check(message.DoubleAck(ctx))
		}
	}
	running.Stop()
	info := must(consumer.Info(ctx))
	fmt.Println("consumed:", info.AckFloor.Stream, info.NumAckPending, info.NumPending)

	ordered := must(must(stream.OrderedConsumer(ctx, jetstream.OrderedConsumerConfig{})).Messages())
	for expected := uint64(1); expected <= 1500; expected++ {
		expectSequence(must(must(ordered.Next()).Metadata()).Sequence.Stream, expected)
	}
	ordered.Stop()
	fmt.Println("paused:", must(stream.PauseConsumer(ctx, "WORKER", time.Now().Add(time.Hour))).Paused)
}

// The older API's ordered consumer is a push consumer with flow control; 12 MiB is several windows.
func push() {
	must(js.CreateStream(ctx, jetstream.StreamConfig{Name: "FEED", Subjects: []string{"feed"}}))
	publishMany("feed", 200, 64*1024)
	legacy := must(nc.JetStream(nats.MaxWait(patience)))
	subscription := must(legacy.SubscribeSync("feed", nats.OrderedConsumer()))
	for expected := uint64(1); expected <= 200; expected++ {
		expectSequence(must(must(subscription.NextMsg(patience)).Metadata()).Sequence.Stream, expected)
	}

	shared := make(chan *nats.Msg, 10)
	for range 2 {
		must(legacy.ChanQueueSubscribe("feed", "workers", shared, nats.DeliverNew()))
	}
	publishMany("feed", 10, 1)
	for range 10 {
		check(receive(shared).AckSync(nats.AckWait(patience)))
	}
	info := must(legacy.ConsumerInfo("FEED", "workers"))
	fmt.Println("group:", info.Delivered.Consumer, info.NumAckPending, info.PushBound)
}

func publishMany(subject string, count, size int) []jetstream.PubAckFuture {
	futures := make([]jetstream.PubAckFuture, count)
	for index := range futures {
		futures[index] = must(js.PublishAsync(subject, make([]byte, size)))
	}
	receive(js.PublishAsyncComplete())
	return futures
}

func expectSequence(actual, expected uint64) {
	if actual != expected {
		panic(fmt.Sprintf("got message %d in place of %d", actual, expected))
	}
}
