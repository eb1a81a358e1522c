package main

func Example_theSameFileIsStoredOnce() {
	main()
	// Output:
	// March: already uploaded: false
	// March: already uploaded: true
	// April: already uploaded: false
	// documents stored: 2
}
