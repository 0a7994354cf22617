package compat

import (
	"sync"
	"testing"

	"gorm.io/driver/sqlite"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
)

// As PocketBase does, the application opens its database twice: a pool of many connections to read, and one of a single connection to write.
type application struct{ reads, writes *gorm.DB }

func startApplication(t *testing.T, dsn string) (app application, stop func()) {
	var closers []func() error
	for pool, size := range map[**gorm.DB]int{&app.reads: 8, &app.writes: 1} {
		db, err := gorm.Open(sqlite.Dialector{DriverName: "tvmsql", DSN: dsn}, &gorm.Config{Logger: logger.Discard})
		must(t, err)
		raw, err := db.DB()
		must(t, err)
		raw.SetMaxOpenConns(size)
		*pool, closers = db, append(closers, raw.Close)
	}
	must(t, app.writes.AutoMigrate(&Shelf{}, &Book{}))
	return app, func() {
		for _, closer := range closers {
			must(t, closer())
		}
	}
}

func TestAnApplicationWithTwoPoolsRunsOnAnArchive(t *testing.T) {
	dsn := "library?_archive=" + t.TempDir() + "&_pragma=journal_mode(WAL)&_pragma=foreign_keys(1)&_pragma=busy_timeout(60000)"
	for run := range 2 {
		app, stop := startApplication(t, dsn)
		var users sync.WaitGroup
		for user := range 4 {
			users.Go(func() {
				for i := range 5 {
					shelf := Shelf{Label: string([]byte{'a' + byte(run), 'a' + byte(user), 'a' + byte(i)}), Books: []Book{{Title: "one"}, {Title: "two"}}}
					var found Shelf
					err := app.writes.Create(&shelf).Error
					if err == nil {
						err = app.reads.Preload("Books").First(&found, shelf.ID).Error
					}
					if err == nil { // the other pool may write too
						err = app.reads.Model(&found).Update("full", true).Error
					}
					if err != nil || len(found.Books) != 2 {
						t.Errorf("%+v, %v", found, err)
					}
				}
			})
		}
		users.Wait()
		var full int64
		must(t, app.writes.Model(&Shelf{}).Where(&Shelf{Full: true}).Count(&full).Error)
		stop()
		if full != int64(20*(run+1)) {
			t.Error(full, "shelves are full")
		}
	}
}
