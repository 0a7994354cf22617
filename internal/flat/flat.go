// Package flat sees a struct as a row, whose columns have the names that it has in JSON.
package flat

import (
	"database/sql/driver"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
)

func fields(t reflect.Type) []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool { return f.Tag.Get("json") == "" })
}

// Names returns the columns, those of embedded structs too.
func Names(row any) (names []string) {
	for _, f := range fields(reflect.TypeOf(row)) {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		names = append(names, name)
	}
	return names
}

// Values returns the row. A pointer is NULL, or what it points to; a struct is its JSON.
func Values(row any) (values []driver.Value) {
	for _, f := range fields(reflect.TypeOf(row)) {
		field := reflect.ValueOf(row).FieldByIndex(f.Index).Interface()
		value, err := driver.DefaultParameterConverter.ConvertValue(field)
		if err != nil {
			text, _ := json.Marshal(field) // its tag says that it can be
			value = string(text)
		}
		values = append(values, value)
	}
	return values
}
