// Asks Gatehouse whether the holder of GATEHOUSE_TOKEN may do an action to an object.
//
//	go run . ACTION OWNER...
package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	gatehouse "example.com/check/gen/gatehouse/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: check ACTION OWNER...")
		os.Exit(2)
	}
	answer, err := check(os.Args[1], os.Args[2:])
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %s\n", reasonOf(err), status.Convert(err).Message())
		os.Exit(2)
	}
	fmt.Println(answer.GetReason())
	if !answer.GetAllowed() {
		os.Exit(1)
	}
}

func check(action string, owners []string) (*gatehouse.CheckResponse, error) {
	address := cmp.Or(os.Getenv("GATEHOUSE_ADDRESS"), "127.0.0.1:50051")
	connection, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return nil, err
	}
	defer connection.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	ctx = metadata.AppendToOutgoingContext(ctx, "x-auth-token", os.Getenv("GATEHOUSE_TOKEN"))
	request := &gatehouse.CheckRequest{Action: action, Owners: owners}
	return gatehouse.NewAccessServiceClient(connection).Check(ctx, request)
}

// reasonOf returns Gatehouse's stable name for a failure, or else the gRPC code.
func reasonOf(err error) string {
	for _, detail := range status.Convert(err).Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok {
			return info.GetReason()
		}
	}
	return status.Code(err).String()
}
