package linked

// Request is enum request of c/port.h.
type Request int32

const (
	hostProgress Request = iota
	hostBusy
	hostSleep
	hostTime
	hostRandom
	hostFunction
	hostStep
	hostInverse
	hostFinal
	hostCompare
	hostTable
	hostRegexp
	hostChange
	hostCommit
	hostRollback
	hostAuthorize
	hostAdmit
	vfsFullPathname
	vfsAccess
	vfsDelete
	vfsOpen
	fileClose
	fileRead
	fileWrite
	fileTruncate
	fileSync
	fileSize
	fileLock
	fileUnlock
	fileReserved
	fileSectorSize
	fileCharacteristics
	fileControl
	fileHasMoved
	filePragma
	fileMapIndex
	fileLockIndex
	fileUnmapIndex
	fileBarrier
)

// opened and snapshot are the structs of those names.
type opened struct {
	handle   uint32
	flags    int32
	hasIndex bool
}

type snapshot struct {
	size    int64
	version [16]byte
	known   bool
}
