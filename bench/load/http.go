package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"strconv"
)

// dialHTTP opens one HTTP/1.1 connection for each call in flight.
func dialHTTP(p *plan) []sender {
	head := fmt.Sprintf("POST %s HTTP/1.1\r\nhost: %s\r\ncontent-type: application/json\r\nx-auth-token: %s\r\ncontent-length: ", p.Path, p.Address, p.Token)
	senders := make([]sender, p.InFlight)
	for i := range senders {
		conn := must(net.Dial("tcp", p.Address))
		reader := bufio.NewReader(conn)
		var request []byte
		senders[i] = func(body []byte) ([]byte, error) {
			request = strconv.AppendInt(append(request[:0], head...), int64(len(body)), 10)
			request = append(append(request, "\r\n\r\n"...), body...)
			must(conn.Write(request))
			return readAnswer(reader)
		}
	}
	return senders
}

func readAnswer(reader *bufio.Reader) ([]byte, error) {
	var failure error
	if status := must(reader.ReadSlice('\n')); !bytes.HasPrefix(status, []byte("HTTP/1.1 2")) {
		failure = fmt.Errorf("%s", status)
	}
	length := 0
	for line := must(reader.ReadSlice('\n')); len(line) > 2; line = must(reader.ReadSlice('\n')) {
		if name, value, _ := bytes.Cut(line, []byte(":")); bytes.EqualFold(name, []byte("content-length")) {
			length = must(strconv.Atoi(string(bytes.TrimSpace(value))))
		}
	}
	answer := make([]byte, length)
	must(io.ReadFull(reader, answer))
	return answer, failure
}
