// Package scans tests the queries that run in the host, on the engine that TVM_ENGINE names.
package scans
