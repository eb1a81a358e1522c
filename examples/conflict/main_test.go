package main

func Example_aChangedRequestIsNotSent() {
	main()
	// Output:
	// invoice-7: paid 100
	// invoice-7: 120 was not sent, because another request is done
	// invoice-7-correction: paid 20
	// payouts made: 2
}
