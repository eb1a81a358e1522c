package profile

import (
	"slices"
	"strings"
	"time"
)

const (
	versionLayout   = "2006-01"
	monthsInQuarter = 3

	// versionReach is how many quarters an upgrade, or the rollback of one, may span.
	versionReach = 8
)

// OtherVersions returns the same path under the API's other versions, newest first.
// An operation that was begun under one of them is the same operation.
//
// It returns nil unless [Profile.QuarterlyVersions] is set and the path has a version
// in it. Otherwise there are 16 paths, which reach two years each way.
func (p Profile) OtherVersions(escapedPath string) []string {
	if !p.QuarterlyVersions {
		return nil
	}
	segments := strings.Split(escapedPath, "/")
	for i, segment := range segments {
		version, err := time.Parse(versionLayout, segment)
		if err == nil {
			return pathsAround(version, segments, i)
		}
	}
	return nil
}

// pathsAround puts each version near this one in the place of segments[at].
func pathsAround(version time.Time, segments []string, at int) []string {
	segments = slices.Clone(segments)
	var paths []string
	for quarters := versionReach; quarters >= -versionReach; quarters-- {
		if quarters == 0 {
			continue
		}
		segments[at] = version.AddDate(0, quarters*monthsInQuarter, 0).Format(versionLayout)
		paths = append(paths, strings.Join(segments, "/"))
	}
	return paths
}
