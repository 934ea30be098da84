// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * One CUBIC flow across a router in ns-3, with a buffer of one BDP and an RTT of 20 ms. It takes
 * the rate in bits a second and the duration in seconds, and prints the data packets that arrived.
 */
#include <iostream>
#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/point-to-point-module.h>
#include <ns3/traffic-control-module.h>

using namespace ns3;

int main(int, char **argv)
{
	const uint64_t bps = std::stoull(argv[1]), mss = 1448;
	NodeContainer nodes;
	PointToPointHelper access, bottleneck;
	Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");

	Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TcpCubic::GetTypeId()));
	Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(mss));
	for (auto buffer : { "ns3::TcpSocket::SndBufSize", "ns3::TcpSocket::RcvBufSize" })
		Config::SetDefault(buffer, UintegerValue(std::max<uint64_t>(bps / 50, 1 << 20)));
	nodes.Create(3);
	InternetStackHelper().Install(nodes);
	access.SetDeviceAttribute("DataRate", DataRateValue(10 * bps));
	bottleneck.SetDeviceAttribute("DataRate", DataRateValue(bps));
	bottleneck.SetChannelAttribute("Delay", TimeValue(MilliSeconds(10)));
	bottleneck.SetQueue("ns3::DropTailQueue", "MaxSize",
			    QueueSizeValue(QueueSize(BYTES, bps / 8 / 50)));

	addresses.Assign(access.Install(nodes.Get(0), nodes.Get(1)));
	addresses.NewNetwork();
	NetDeviceContainer devices = bottleneck.Install(nodes.Get(1), nodes.Get(2));
	InetSocketAddress receiver(addresses.Assign(devices).GetAddress(1), 5001);
	TrafficControlHelper().Uninstall(devices);
	Ipv4GlobalRoutingHelper::PopulateRoutingTables();

	BulkSendHelper sender("ns3::TcpSocketFactory", receiver);
	sender.SetAttribute("SendSize", UintegerValue(10 * mss));
	sender.Install(nodes.Get(0));
	auto sink = PacketSinkHelper("ns3::TcpSocketFactory", receiver).Install(nodes.Get(2));
	Simulator::Stop(Seconds(std::stod(argv[2])));
	Simulator::Run();
	std::cout << DynamicCast<PacketSink>(sink.Get(0))->GetTotalRx() / mss << "\n";
}
