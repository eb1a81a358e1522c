package main

func Example_aLostAnswerMakesOnePayment() {
	main()
	// Output:
	// 201 Created after 2 attempts, replayed: true
	// payments made: 1
}
