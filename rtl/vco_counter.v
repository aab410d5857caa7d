// One phase quantizer: counts both edges of a ring's tap, and gives the edges in each sample.
// The count is held in Gray code, straight from flip-flops, so a sample taken while it changes
// is off by at most one. The error is not lost: the next sample makes up for it.
module vco_counter (
    input  wire       tap,
    input  wire       clk,
    input  wire       reset,
    output wire [5:0] advance  // valid before the falling edge of clk
);
  // A ripple counter whose lowest bit is the tap, so that only one stage runs at the ring's rate.
  // When a binary bit rises its Gray bit flips, and when it falls the next binary bit does.
  wire [5:0] binary, gray;
  assign binary[0] = tap;
  assign gray[5]   = binary[5];

  genvar k;
  for (k = 0; k < 5; k = k + 1) begin : stage
    reg on_rise, on_fall;
    assign {gray[k], binary[k+1]} = {on_rise, on_fall};

    always @(posedge binary[k] or posedge reset)
      if (reset) on_rise <= 1'b0;
      else on_rise <= !on_fall;

    always @(negedge binary[k] or posedge reset)
      if (reset) on_fall <= 1'b0;
      else on_fall <= on_rise;
  end

  reg [5:0] sampled, earlier;
  wire [5:0] count = {^sampled[5], ^sampled[5:4], ^sampled[5:3], ^sampled[5:2], ^sampled[5:1], ^sampled};
  assign advance = count - earlier;

  always @(posedge clk) sampled <= gray;
  always @(negedge clk) earlier <= count;
endmodule
