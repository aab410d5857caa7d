// One phase quantizer: counts both edges of a ring's tap, and gives the edges in each sample.
// The count is held in Gray code, straight from flip-flops, so a sample taken while it changes
// is off by at most one. The error is not lost: the next sample makes up for it.
module vco_counter (
    input  wire       tap,
    input  wire       clk,
    input  wire       reset,
    output wire [5:0] advance  // valid before the falling edge of clk
);
  reg       odd;    // bit 0 of the code, which changes on rising edges
  reg [4:0] upper;  // bits 5 to 1, which change on falling edges
  reg [5:0] sampled, earlier;

  // With odd parity, the bit above the lowest one flips; with even parity, the lowest bit.
  wire       parity = ^upper;
  wire [4:0] flip = {
    parity & upper[2:0] == 3'b000,
    parity & upper[2:0] == 3'b100,
    parity & upper[1:0] == 2'b10,
    parity & upper[0],
    !parity
  };
  wire [5:0] count = {^sampled[5], ^sampled[5:4], ^sampled[5:3], ^sampled[5:2], ^sampled[5:1], ^sampled};

  assign advance = count - earlier;

  always @(posedge tap or posedge reset) odd <= reset ? 1'b0 : !parity;
  always @(negedge tap or posedge reset) upper <= reset ? 5'd0 : upper ^ flip;
  always @(posedge clk) sampled <= {upper, odd};
  always @(negedge clk) earlier <= count;
endmodule
