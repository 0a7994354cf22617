package testenv

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

const s3Identities = `{"identities": [
	{"name": "writer", "credentials": [{"accessKey": "writer", "secretKey": "test"}], "actions": ["Admin", "Read", "Write", "List"]},
	{"name": "reader", "credentials": [{"accessKey": "reader", "secretKey": "test"}], "actions": ["Read", "List"]}]}`

// StartS3 starts a real SeaweedFS on loopback, which ends with the test, and returns the URL of its one bucket. It points
// the environment at that server alone, as its writer. With AWS_ACCESS_KEY_ID=reader, nothing can be written.
func StartS3(t testing.TB) string {
	dir := t.TempDir()
	Must(t, os.WriteFile(filepath.Join(dir, "s3.json"), []byte(s3Identities), 0o600))
	server := exec.Command(Tool(t, "weed"), "server", "-dir=.", "-ip=127.0.0.1", "-s3", "-s3.config=s3.json", "-s3.port.iceberg=0", "-master.telemetry=false",
		"-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock", "-master.volumeSizeLimitMB=1024", "-volume.max=100", "-volume.preStopSeconds=0")
	ports := map[string]string{}
	for i, port := range freePorts(t, 8) {
		flag := []string{"master", "volume", "filer", "s3"}[i/2] + []string{".port", ".port.grpc"}[i%2]
		server.Args, ports[flag] = append(server.Args, "-"+flag+"="+port), port
	}
	server.Dir = dir
	Must(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill() // it may have failed to start
		_ = server.Wait()
	})
	Eventually(t, func() error { // a write makes the bucket, and waits out the 15 seconds in which a new server takes none
		request, err := http.NewRequest(http.MethodPut, "http://127.0.0.1:"+ports["filer.port"]+"/buckets/test/ready", strings.NewReader("ready"))
		Must(t, err)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return fmt.Errorf("SeaweedFS did not start: %w", err)
		}
		_ = response.Body.Close()
		if response.StatusCode >= 300 {
			return fmt.Errorf("SeaweedFS answers %s", response.Status)
		}
		conn, err := net.Dial("tcp", "127.0.0.1:"+ports["s3.port"])
		if err != nil {
			return err
		}
		return conn.Close()
	})
	endpoint := "http://127.0.0.1:" + ports["s3.port"]
	for name, value := range map[string]string{
		"ENDPOINT_URL": endpoint, "ENDPOINT_URL_S3": "", "ACCESS_KEY_ID": "writer", "SECRET_ACCESS_KEY": "test", "SESSION_TOKEN": "", "PROFILE": "",
		"IGNORE_CONFIGURED_ENDPOINT_URLS": "", "REGION": "", "EC2_METADATA_DISABLED": "true", "CONFIG_FILE": os.DevNull, "SHARED_CREDENTIALS_FILE": os.DevNull,
	} {
		t.Setenv("AWS_"+name, value)
	}
	return "s3://test"
}

// freePorts returns loopback ports that differ, and that nothing has at the moment.
func freePorts(t testing.TB, n int) (ports []string) {
	for range n {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		Must(t, err)
		defer func() { Must(t, l.Close()) }()
		ports = append(ports, strconv.Itoa(l.Addr().(*net.TCPAddr).Port))
	}
	return ports
}
