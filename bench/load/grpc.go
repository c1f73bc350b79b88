package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"net"
	"runtime"
	"sync"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
)

const (
	callsPerConnection = 16
	frameSize          = 16384
	window             = 1 << 30
)

type stream struct {
	answer []byte
	done   chan error
}

// A connection speaks just enough HTTP/2 for unary calls whose request fits one frame.
type connection struct {
	sync.Mutex
	writer   *bufio.Writer
	framer   *http2.Framer
	encoder  *hpack.Encoder
	block    bytes.Buffer
	headers  []hpack.HeaderField
	streams  map[uint32]*stream
	nextID   uint32
	mayWrite int
	roomMade *sync.Cond
	dirty    chan struct{}
}

func dialGRPC(p *plan) []sender {
	senders := make([]sender, p.InFlight)
	var c *connection
	for i := range senders {
		if i%callsPerConnection == 0 {
			c = connect(p)
		}
		senders[i] = c.call
	}
	return senders
}

func connect(p *plan) *connection {
	conn := must(net.Dial("tcp", p.Address))
	c := &connection{writer: bufio.NewWriterSize(conn, 1<<18), streams: map[uint32]*stream{}, nextID: 1, mayWrite: 65535, dirty: make(chan struct{}, 1)}
	c.roomMade = sync.NewCond(c)
	c.framer = http2.NewFramer(c.writer, bufio.NewReaderSize(conn, 1<<16))
	c.framer.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
	c.encoder = hpack.NewEncoder(&c.block)
	for _, pair := range [][2]string{
		{":method", "POST"}, {":scheme", "http"}, {":authority", p.Address}, {":path", p.Path},
		{"content-type", "application/grpc"}, {"te", "trailers"}, {p.TokenHeader, p.Token},
	} {
		c.headers = append(c.headers, hpack.HeaderField{Name: pair[0], Value: pair[1]})
	}
	must(c.writer.WriteString(http2.ClientPreface))
	c.wrote(c.framer.WriteSettings(http2.Setting{ID: http2.SettingInitialWindowSize, Val: window}))
	c.wrote(c.framer.WriteWindowUpdate(0, window))
	go c.read()
	go c.flush()
	return c
}

func (c *connection) call(body []byte) ([]byte, error) {
	message := append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(body))), body...)
	if len(message) > frameSize {
		log.Fatal("a request must fit one frame")
	}
	s := &stream{done: make(chan error, 1)}
	c.Lock()
	for c.mayWrite < len(message) {
		c.roomMade.Wait()
	}
	c.mayWrite -= len(message)
	id := c.nextID
	c.nextID += 2
	c.streams[id] = s
	c.block.Reset()
	for _, header := range c.headers {
		c.wrote(c.encoder.WriteField(header))
	}
	c.wrote(c.framer.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: c.block.Bytes(), EndHeaders: true}))
	c.wrote(c.framer.WriteData(id, true, message))
	c.Unlock()
	err := <-s.done
	return s.answer[min(5, len(s.answer)):], err
}

func (c *connection) wrote(err error) {
	if err != nil {
		log.Fatal(err)
	}
	select {
	case c.dirty <- struct{}{}:
	default:
	}
}

// flush lets the other calls that are ready write first, as real gRPC clients do.
func (c *connection) flush() {
	for range c.dirty {
		runtime.Gosched()
		c.Lock()
		must(0, c.writer.Flush())
		c.Unlock()
	}
}

func (c *connection) read() {
	received := 0
	for {
		frame := must(c.framer.ReadFrame())
		c.Lock()
		s := c.streams[frame.Header().StreamID]
		switch f := frame.(type) {
		case *http2.DataFrame:
			s.answer = append(s.answer, f.Data()...)
			if received += int(f.Length); received > window/2 {
				c.wrote(c.framer.WriteWindowUpdate(0, uint32(received)))
				received = 0
			}
		case *http2.MetaHeadersFrame:
			if f.StreamEnded() {
				delete(c.streams, f.StreamID)
				s.done <- statusOf(f.Fields)
			}
		case *http2.WindowUpdateFrame:
			if f.StreamID == 0 {
				c.mayWrite += int(f.Increment)
				c.roomMade.Broadcast()
			}
		case *http2.SettingsFrame:
			if !f.IsAck() {
				c.wrote(c.framer.WriteSettingsAck())
			}
		case *http2.PingFrame:
			c.wrote(c.framer.WritePing(true, f.Data))
		case *http2.GoAwayFrame:
			log.Fatal("the server closed the connection: ", f.ErrCode)
		}
		c.Unlock()
	}
}

func statusOf(trailers []hpack.HeaderField) error {
	for _, trailer := range trailers {
		if trailer.Name == "grpc-status" && trailer.Value == "0" {
			return nil
		}
	}
	return fmt.Errorf("%v", trailers)
}
