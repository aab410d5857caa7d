// Segmented element matching for weights 1 1 2 2 4 4 8 8 16 16 32 32 32 32 32.
// Each pair halves the code, rounding down and up by turns; the five top elements rotate.
// The elements for a code weigh that code plus 31, and each one's error is shaped to first order.
module vco_dem (
    input  wire        clk,      // the state moves on at its falling edge
    input  wire        reset,
    input  wire        enable,
    input  wire [ 7:0] code,     // 0 to 160
    output reg  [14:0] elements
);
  reg [4:0] carries, turns, odd, run;
  reg [2:0] pointer;
  reg [7:0] rest;
  reg [9:0] rotated;
  reg [3:0] reached;
  integer k;

  always @* begin
    rest = code;
    for (k = 0; k < 5; k = k + 1) begin
      odd[k] = rest[0];
      elements[2*k+:2] = odd[k] ? {2{!carries[k]}} : {turns[k], !turns[k]};
      rest = (rest >> 1) + (odd[k] & carries[k]);
    end
    run = ~(5'b11111 << rest[2:0]);
    rotated = {run, run} << pointer;
    elements[14:10] = rotated[9:5];
    reached = pointer + rest[2:0];
  end

  always @(negedge clk or posedge reset)
    if (reset) {carries, turns, pointer} <= 13'd0;
    else if (enable) begin
      carries <= carries ^ odd;
      turns   <= turns ^ ~odd;
      pointer <= reached >= 4'd5 ? reached - 4'd5 : reached;
    end
endmodule
