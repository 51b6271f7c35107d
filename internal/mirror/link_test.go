package mirror

import (
	"encoding/json"
	"testing"
	"time"
)

// The frozen pools cannot show this: no client sees a former invitation.
func TestAStoredLinkKeepsItsFormerInvitation(t *testing.T) {
	var got link
	err := json.Unmarshal([]byte(`{"id":7,"invitation":"a","former":"b","every":1000000000}`), &got)
	if err != nil || got.ID != 7 || got.Invitation != "a" || got.Former != "b" || got.Every != time.Second {
		t.Errorf("%+v, %v", got, err)
	}
}
